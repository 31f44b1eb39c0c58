listen: 127.0.0.1:0
state: ${STATE}
log: { access: "off" }
backends:
  staff: { type: htpasswd, file: users.htpasswd, groupFile: groups }
  guests: { type: plain, file: guests.txt }
  lab: { type: htdigest, file: users.htdigest, groupFile: groups }
tickets:
  site: { login: [staff, guests] }
  lab: { login: lab, realm: Lab, cookie: lab }
  partner:
    authUrl: https://login.example.test/in
    keys: a public sample key that is long enough for jwt
    formats: [jwt, crypt]
    cookie: partner
  company:
    cookie: company
    oidc:
      issuer: http://127.0.0.1:29173
      clientId: gate
      clientSecret: a client secret for tests
      allow: { domains: example.test }
routes:
  - { path: /site/, auth: { ticket: site, tokens: true }, proxy: "${UPSTREAM}" }
  - { path: /lab/, auth: { ticket: lab, tokens: true }, proxy: "${UPSTREAM}" }
  - { path: /partner/, auth: { ticket: partner, tokens: true }, proxy: "${UPSTREAM}", passAuthorization: true }
  - { path: /company/, auth: { ticket: company, tokens: true }, proxy: "${UPSTREAM}" }
  - { auth: { ticket: site, tokens: true }, proxy: "${UPSTREAM}", assertion: pastebin }
