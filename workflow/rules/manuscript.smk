# Snakemake deletes a rule's outputs before it runs the rule. So the manuscript is written into a working folder, and the
# job copies it from there into manuscript/, where it leaves alone what the author has edited.


rule write_manuscript:
    """Write a model's manuscript as LaTeX."""
    input:
        settings=resolved(MODEL + "/manuscript.jsonl", rewrite=study.lacks_a_manuscript_file),
        baseline=rules.analyse.output,
        theory=rules.prove.output.theory,
        aggregates=for_its_sweeps(rules.aggregate.output[0]),
        figures=[rules.plot_model.output[0], rules.plot_sweeps.output[0]],
        report_code=resolved(WORK + "/code/report.jsonl"),
        code=resolved(WORK + "/code/manuscript.jsonl"),
    output:
        directory(MODEL + "/manuscript"),
    log:
        MODEL + "/write_manuscript.log",
    localrule: True
    params:
        job=study.job,
    shell:
        "{params.job} manuscript.write --settings {input.settings:q} --baseline {input.baseline:q}"
        " --theory {input.theory:q} --aggregates {input.aggregates:q} --figures {input.figures:q}"
        " --out {output:q} > {log:q} 2>&1"


rule manuscript_file:
    """Make a missing main file that is asked for by its name. One that exists is never an output."""
    input:
        study.protect_manuscript,
        written=rules.write_manuscript.output,
    output:
        "<results>/manuscript/{model}.tex",
    log:
        MODEL + "/manuscript_file.log",
    localrule: True
    params:
        job=study.job,
    shell:
        "{params.job} manuscript.main_file --written {input.written:q} --out {output:q} > {log:q} 2>&1"


rule manuscripts:
    """Make every manuscript, or bring its numbers, tables and figures up to date."""
    input:
        for_each_model(rules.write_manuscript.output[0]),
