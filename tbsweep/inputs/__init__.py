"""Read and check the files that users write: model files, matrices of stratified values and sample tables.

`model_file.read_model` is the entry point. No text of a user's is ever run as code.
"""
