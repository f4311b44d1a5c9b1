# Correct models of many kinds, none of which may draw a warning. The structures follow the literature as recalled.
# Every parameter that is not given is 0.3.
sir_without_R:
  equations: {S: A - beta*S*I - mu*S, I: beta*S*I - (mu + d + gamma)*I}
  infected: [I]
sirs:
  equations: {S: A - beta*S*I/N - mu*S + w*R, I: beta*S*I/N - (mu + d + gamma)*I, R: gamma*I - (w + mu)*R}
  definitions: {N: S + I + R}
  infected: [I]
own_death_rates:
  equations: {S: A - beta*S*I - d1*S, E: beta*S*I - (k + d2)*E, I: k*E - (d3 + alpha + gamma)*I, R: gamma*I - d4*R}
  infected: [E, I]
deaths_in_every_stage:
  equations:
    S: A - beta*S*(I + eta*T)/N - mu*S
    E: beta*S*(I + eta*T)/N + (1 - c)*delta*T - (mu + k + d0)*E
    I: k*E + c*delta*T - (mu + r + d1)*I
    T: r*I - (mu + delta + cure + d2)*T
    R: cure*T - (mu + d3)*R
  definitions: {N: S + E + I + T + R}
  infected: [E, I, T]
quarantine:  # Gumel and others 2004
  equations:
    S: A - S*force - mu*S
    E: S*force - (g1 + k1 + mu)*E
    Q: g1*E - (k2 + mu)*Q
    I: k1*E - (g2 + d1 + s1 + mu)*I
    J: g2*I + k2*Q - (s2 + d2 + mu)*J
    R: s1*I + s2*J - mu*R
  definitions: {N: S + E + Q + I + J + R, force: beta*(I + eJ*J)/N}
  infected: [E, Q, I, J]
tracing:  # Tang and others 2020
  equations:
    S: -(beta*c + c*q*(1 - beta))*S*(I + theta*A) + lam*Sq
    E: beta*c*(1 - q)*S*(I + theta*A) - sigma*E
    I: sigma*rho*E - (dI + alpha + gI)*I
    A: sigma*(1 - rho)*E - gA*A
    Sq: (1 - beta)*c*q*S*(I + theta*A) - lam*Sq
    Eq: beta*c*q*S*(I + theta*A) - dq*Eq
    H: dI*I + dq*Eq - (alpha + gH)*H
    R: gI*I + gA*A + gH*H
  infected: [E, I, A, Eq, H]
  initial: {S: 1000, I: 1}
funerals:  # Legrand and others 2007
  equations:
    S: -(bI*I + bH*H + bF*F)*S/N
    E: (bI*I + bH*H + bF*F)*S/N - alpha*E
    I: alpha*E - (gh*th + gi*(1 - th)*(1 - d1) + gd*(1 - th)*d1)*I
    H: gh*th*I - (gdh*d2 + gih*(1 - d2))*H
    F: gd*(1 - th)*d1*I + gdh*d2*H - gf*F
    R: gi*(1 - th)*(1 - d1)*I + gih*(1 - d2)*H + gf*F
  definitions: {N: S + E + I + H + F + R}
  infected: [E, I, H, F]
  initial: {S: 1000, I: 1}
fatality:
  equations: {S: -beta*S*I, I: beta*S*I - I/D, R: (1 - f)*I/D, Dead: f/D*I, Cases: beta*S*I, Reported: rho*beta*S*I}
  infected: [I]
  initial: {S: 1, I: 0.001}
vertical_births:  # Busenberg and Cooke 1993
  equations:
    S: b*(S + R) + (1 - q)*b*I - beta*S*I/N - mu*S
    I: beta*S*I/N + q*b*I - (mu + d + gamma)*I
    R: gamma*I - mu*R
  definitions: {N: S + I + R}
  infected: [I]
  parameters: {b: 0.4}
vertical_in_the_loss:
  equations:
    S: b*(S + R + (1 - q)*I) - beta*S*I/N - mu*S
    I: beta*S*I/N - (mu + gamma - q*b)*I
    R: gamma*I - mu*R
  definitions: {N: S + I + R}
  infected: [I]
  parameters: {b: 0.4}
logistic:  # Gao and Hethcote 1992
  equations:
    S: (b - a*r*N/K)*N - beta*S*I/N - (d + (1 - a)*r*N/K)*S + w*R
    I: beta*S*I/N - (gamma + alpha + d + (1 - a)*r*N/K)*I
    R: gamma*I - (w + d + (1 - a)*r*N/K)*R
  definitions: {N: S + I + R, r: b - d}
  infected: [I]
  parameters: {b: 0.5}
foxes:  # Anderson and others 1981
  equations:
    S: (a - b)*S - g*S*N - beta*S*I
    E: beta*S*I - (sigma + b + g*N)*E
    I: sigma*E - (alpha + b + g*N)*I
  definitions: {N: S + E + I}
  infected: [E, I]
  parameters: {a: 1}
prey:  # Chattopadhyay and Arino 1999
  equations:
    S: r*S*(1 - (S + I)/K) - beta*S*I
    I: beta*S*I - m*I*P/(a + I) - c*I
    P: theta*I*P/(a + I) - d*P
  infected: [I]
water:  # Tien and Earn 2010
  equations:
    S: mu - bW*W*S - bI*S*I - mu*S
    I: bW*W*S + bI*S*I - (gamma + mu)*I
    W: xi*(I - W)
    R: gamma*I - mu*R
  infected: [I, W]
cholera:  # Codeço 2001
  equations: {S: n*(H - S) - a*B/(K + B)*S, I: a*B/(K + B)*S - r*I, B: B*(nb - mb) + e*I}
  infected: [I, B]
  parameters: {mb: 0.6}
cells:  # Perelson and Nelson 1999
  equations:
    T: s + p*T*(1 - T/Tmax) - dT*T - k*V*T
    I: k*V*T - delta*I
    V: (1 - eta)*N*delta*I - c*V - k*V*T
    W: eta*N*delta*I - c*W
  infected: [I, V]
  parameters: {N: 100}
antibodies:  # Wodarz 2003
  equations:
    x: lam - d*x - beta*x*v
    y: beta*x*v - a*y - p*y*z
    v: k*y - u*v - q*v*w
    w: g*v*w - h*w
    z: c*y*z - b*z
  infected: [y, v]
larvae:
  equations:
    A: phi*(1 - A/K)*(Sm + Im) - (eta + muA)*A
    Sm: f*eta*A - b*Sm*Ih/H - mum*Sm
    Im: b*Sm*Ih/H - mum*Im
    Sh: muh*H - c*Sh*Im/H - muh*Sh
    Ih: c*Sh*Im/H - (gamma + muh)*Ih
    Rh: gamma*Ih - muh*Rh
  infected: [Im, Ih]
ross:
  equations: {x: m*a*b*y*(1 - x) - r*x, y: a*c*x*(1 - y) - mu*y}
  infected: [x, y]
implicit_vaccinated:  # Kribs-Zaleta and Velasco-Hernández 2000
  equations:
    I: beta*(N - I - (1 - sigma)*V)*I/N - (mu + c)*I
    V: phi*(N - I - V) - sigma*beta*V*I/N - (mu + theta)*V
  infected: [I]
implicit_recovered:
  equations: {S: mu - beta*S*I - mu*S + w*(1 - S - E - I), E: beta*S*I - (k + mu)*E, I: k*E - (gamma + mu)*I}
  infected: [E, I]
total_as_a_compartment:
  equations: {S: mu*N - beta*S*I/N - mu*S, I: beta*S*I/N - (mu + d + g)*I, N: -d*I}
  infected: [I]
awareness:  # Misra, Sharma and Shukla 2011
  equations:
    X: A - beta*X*Y - lam*X*M - d*X + nu*Y + lam0*Xm
    Y: beta*X*Y - (nu + alpha + d)*Y
    Xm: lam*X*M - (d + lam0)*Xm
    M: mu*Y - mu0*M
  infected: [Y]
media:
  equations: {S: A - (b1 - b2*I/(m + I))*S*I - mu*S + gamma*I, I: (b1 - b2*I/(m + I))*S*I - (mu + d + gamma)*I}
  infected: [I]
hospital_beds:  # Shan and Zhu 2014
  equations:
    S: A - d*S - beta*S*I/N
    I: beta*S*I/N - (d + nu + cure)*I
    R: cure*I - d*R
  definitions: {N: S + I + R, cure: m0 + (m1 - m0)*b/(I + b)}
  infected: [I]
  parameters: {m1: 0.6}
probabilities:
  equations: {S: A - beta*S*I - mu*S, L: beta*S*I - (k + mu)*L, I: k*L - (r + mu + d)*I, R: r*I - mu*R}
  definitions: {k: -log(1 - p)/5, r: 1/D - mu - d}
  infected: [L, I]
ageing_out:
  equations:
    S1: A - (force + a + mu)*S1
    I1: force*S1 - (d + a + mu)*I1
    S2: a*S1 - (force + a + mu)*S2
    I2: a*I1 + force*S2 - (d + a + mu)*I2
  definitions: {force: beta*(I1 + I2)}
  infected: [I1, I2]
fertile_adults:
  strata: {age: [child, adult, old]}
  equations:
    S[age]: born[age]*f*N[adult] + a[age-1]*S[age-1] - (force + a[age] + mu[age])*S[age]
    L[age]: force*S[age] + r*I[age] + a[age-1]*L[age-1] - (k + a[age] + mu[age])*L[age]
    I[age]: k*L[age] + a[age-1]*I[age-1] - (r + d[age] + a[age] + mu[age])*I[age]
  definitions:
    N[age]: S[age] + L[age] + I[age]
    force: beta*sum(I[g] for g in age)/sum(N[g] for g in age)
    born[age]: 0
    born[child]: 1
  infected: [L, I]
  parameters: {"a[age]": [0.07, 0.02, 0], "mu[age]": [0.01, 0.01, 0.1], "d[age]": [0.3, 0.2, 0.4], f: 0.3, beta: 9, r: 1, k: 0.2}
hiv_stages:
  equations:
    S: A - force*S - mu*S
    I1: force*S - (mu + s1)*I1
    I2: s1*I1 + fail*T - (mu + s2 + tau)*I2
    T: tau*I2 - (mu + fail + dT)*T
    Aids: s2*I2 - (mu + dA)*Aids
  definitions: {force: beta*(I1 + eta*I2)/(S + I1 + I2 + T)}
  infected: [I1, I2, T, Aids]
coinfection:
  equations:
    S: A - (b1*(X + Z) + b2*(Y + Z) + mu)*S + g1*X + g2*Y
    X: b1*(X + Z)*S - b2*(Y + Z)*X + g2*Z - (g1 + mu + d1)*X
    Y: b2*(Y + Z)*S - b1*(X + Z)*Y + g1*Z - (g2 + mu + d2)*Y
    Z: b2*(Y + Z)*X + b1*(X + Z)*Y - (g1 + g2 + mu + d1 + d2)*Z
  infected: [X, Y, Z]
prison:
  equations:
    S: A - b*S*I - (mu + j)*S + o*Sp
    I: b*S*I - (mu + d + r + j)*I + o*Ip
    Sp: j*S - bp*Sp*Ip - (mu + o)*Sp
    Ip: j*I + bp*Sp*Ip - (mu + d + rp + o)*Ip
  infected: [I, Ip]
controls:
  equations:
    S: (1 - v)*A - (1 - u1)*beta*S*I - mu*S
    V: v*A - mu*V
    L: (1 - u1)*beta*S*I + (1 - u2)*p*r*I - (k + (1 + u3)*c + mu)*L
    I: k*L - (r + mu + d)*I
    T: (1 + u3)*c*L + (1 - (1 - u2)*p)*r*I - mu*T
  infected: [L, I]
detection:
  equations:
    S: A - beta*S*(I + U)/N - mu*S
    E: beta*S*(I + U)/N - (k + mu)*E
    I: q*k*E + det*U - (mu + d1 + r)*I
    U: k*E - q*k*E - (mu + d2 + det + self)*U
    R: s*r*I + self*U - mu*R
  definitions: {N: S + E + I + U + R}
  infected: [E, I, U]
delayed_onset:
  equations:
    S: A - f - mu*S
    L: (1 - p)*f - (k + mu)*L
    I: p*exp(-mu*tau)*f(t - tau) + k*L - (mu + d + r)*I
    R: r*I - mu*R
  definitions: {f: beta*S*I}
  infected: [L, I]
total_and_infected:
  equations: {N: A - mu*N - d*I, I: beta*(N - I)*I - (g + mu + d)*I}
  infected: [I]
total_and_infected_multiplied_out:
  equations: {N: A - mu*N - d*I, I: beta*N*I - beta*I^2 - (g + mu + d)*I}
  infected: [I]
logistic_total:
  equations: {N: r*N*(1 - N/K) - d*I, E: beta*S*I - (k + mu)*E, I: k*E - (g + mu + d)*I}
  definitions: {S: N - E - I}
  infected: [E, I]
total_without_disease_deaths:
  equations: {N: A - mu*N, I: beta*I*(N - I - R) - (g + mu)*I, R: g*I - (w + mu)*R}
  infected: [I]
total_for_the_recovered:
  equations: {X: A - beta*X*Y - mu*X, Y: beta*X*Y - (mu + m + g)*Y, N: A - mu*N - m*Y}
  infected: [Y]
total_with_births:
  equations: {X: a*N - beta*X*Y - mu*X, Y: beta*X*Y - (mu + m + g)*Y, N: (a - mu)*N - m*Y}
  infected: [Y]
  parameters: {a: 0.4}
total_with_two_fatal_stages:
  equations: {S: A - beta*S*(I + J) - mu*S, I: beta*S*(I + J) - (mu + d1 + k)*I, J: k*I - (mu + d2)*J, N: A - mu*N - d1*I - d2*J}
  infected: [I, J]
total_with_case_fatality:
  equations: {S: A - beta*S*I - mu*S, I: beta*S*I - (mu + g)*I, R: (1 - f)*g*I - mu*R, N: A - mu*N - f*g*I}
  infected: [I]
waning_from_a_total:
  equations: {N: A - mu*N - d*I, S: A - beta*S*I/N - mu*S + w*(N - S - I), I: beta*S*I/N - (g + d + mu)*I}
  infected: [I]
waning_from_a_total_multiplied_out:
  equations: {N: A - mu*N - d*I, S: A - beta*S*I - (mu + w)*S + w*N - w*I, I: beta*S*I - (g + d + mu)*I}
  infected: [I]
burst_with_killers:
  equations: {T: s - m*T - d*V*T, I: d*V*T - delta*I - p*I*M, V: delta*b*I - c*V - p*V*M, M: 1 - M}
  infected: [I, V]
  parameters: {b: 2500}
burst_with_shared_clearance:
  equations: {T: s - m*T - d*V*T, I: d*V*T - (delta + m)*I, V: delta*b*I - (c + m)*V}
  infected: [I, V]
  parameters: {b: 2500}
literal_rate:
  equations: {S: mu - beta*S*I - mu*S, I: beta*S*I - (r + mu)*I, T: r*I - (2 + mu)*T, R: 2*(1 - f)*T - mu*R}
  infected: [I, T]
literal_duration:
  equations: {S: mu - beta*S*I - mu*S, I: beta*S*I - (r + mu)*I, T: r*I - T/0.5 - mu*T, R: f*T/0.5 - mu*R}
  infected: [I, T]
literal_rate_of_one:
  equations: {S: mu - beta*S*I - mu*S, I: beta*S*I + (1 - f)*T - (r + mu)*I, T: r*I - (1 + mu)*T, R: f*T - mu*R}
  infected: [I, T]
literal_rate_of_one_with_deaths:
  equations: {S: mu - beta*S*I - mu*S, I: beta*S*I - (r + mu)*I, T: r*I - (1 + mu)*T, R: f*T - mu*R}
  infected: [I, T]
  parameters: {f: {value: 0.9, bounds: [0, 1]}}
proportions_beside_totals:
  equations:
    i: a*M/N*j*(1 - i - r) - (g + d + b + A/N)*i + d*i^2
    r: g*i - (w + b + A/N)*r + d*i*r
    N: A + b*N - (m1 + m2*N)*N - d*i*N
    j: c*i*(1 - j) - v*j
    M: v*M - (n1 + n2*M)*M
  infected: [i, j]
  parameters: {v: 1}
proportions_with_susceptibles_beside_a_total:
  equations:
    s: b - beta*N*s*i - b*s + d*i*s
    i: beta*N*s*i - (g + d + b)*i + d*i^2
    r: g*i - b*r + d*i*r
    N: b*N - (mu + c*N)*N - d*i*N
  infected: [i]
  parameters: {b: 1}
