title: TB in a simulated country, fitted to estimates and notifications
source: SIMULATED data for three invented countries, in the column layout of WHO's files. The priors are illustrative.
time_unit: year
data:  # For a real country, name WHO's files here, and its code in `where`.
  who: {file: national/simulated_burden.csv, time: year, where: {iso3: XAA}}
  tb: {file: national/simulated_notifications.csv, time: year, where: {iso3: XAA}}
  un: {file: national/simulated_demography.csv, time: year, where: {iso3: XAA}}
equations:  # susceptible, recently infected, latently infected long ago, ill
  S: un.births/1000*N - force*S - mu*S
  E: force*(S + chi*L) - (fast + settle + mu)*E
  L: settle*E + (detect + heal)*I - (slow + chi*force + mu)*L
  I: onset - (detect + heal + mu_T + mu)*I
definitions:
  N: S + E + L + I
  mu: un.deaths/1000
  force: beta*I/N
  onset: fast*E + slow*L
  detect: effort*interpolate(t, 2002, d_0, 2010, d_1, 2019, d_2, 2023, d_3)
infected: [E, L, I]
start: {time: 2000}
horizon: 2035
initial:
  S: (1 - recent - latent - active)*who.e_pop_num
  E: recent*who.e_pop_num
  L: latent*who.e_pop_num
  I: active*who.e_pop_num
parameters:  # Those with a range are fitted, and their values are only starting guesses.
  beta: {value: 6, range: [1, 20], description: infections caused by one ill person, unit: per year}
  mu_T: {value: 0.2, range: [0.05, 0.5], description: death rate of the ill, unit: per year}
  d_0: {value: 0.3, range: [0.01, 1.5], description: rate of detection in 2002, unit: per year}
  d_1: {value: 0.3, range: [0.01, 1.5], description: rate of detection in 2010, unit: per year}
  d_2: {value: 0.3, range: [0.01, 1.5], description: rate of detection in 2019, unit: per year}
  d_3: {value: 0.3, range: [0.01, 3], description: rate of detection from 2023, unit: per year}
  recent: {value: 0.02, range: [0.002, 0.06], description: share recently infected in 2000}
  active: {value: 0.004, range: [0.001, 0.012], description: share ill in 2000}
  k: {value: 50, range: {distribution: loguniform, low: 5, high: 1000}, description: precision of the notifications}
  latent: {value: 0.25, bounds: [0, 1], description: share latently infected in 2000}
  chi: {value: 0.4, description: relative risk of reinfection}
  fast: {value: 0.1, description: progression after recent infection, unit: per year}
  settle: {value: 1, description: rate at which an infection becomes remote, unit: per year}
  slow: {value: 0.001, description: reactivation, unit: per year}
  heal: {value: 0.2, description: recovery without treatment, unit: per year}
  effort: {value: 1, description: factor on the rate of detection}
controls: [effort, beta]
observations:
  incidence:
    observed: who.e_inc_100k
    expected: at(1e5*onset/N, t + 0.5)
    distribution: lognormal
    ci: [who.e_inc_100k_lo, who.e_inc_100k_hi]
    correlation: 0.9
  mortality:
    observed: who.e_mort_100k
    expected: at(1e5*mu_T*I/N, t + 0.5)
    distribution: lognormal
    ci: [who.e_mort_100k_lo, who.e_mort_100k_hi]
    correlation: 0.9
  notifications:
    observed: tb.c_newinc
    expected: integral(detect*I, t, t + 1)
    distribution: negative_binomial
    size: k
    skip: [2020]  # The services were disrupted, which the model leaves out.
scenarios:
  case_finding: {effort: "interpolate(t, 2025, effort, 2028, 1.5*effort)"}
series:
  incidence_100k: 1e5*onset/N
outputs:
  cases: integral(onset, 2025, 2035)
  deaths: integral(mu_T*I, 2025, 2035)
