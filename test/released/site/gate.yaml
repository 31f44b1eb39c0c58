listen: 127.0.0.1:0
admin: 127.0.0.1:0
trustedProxies: 127.0.0.1
log: { access: "off" }
backends:
  staff: { type: plain, file: users.txt }
tickets:
  site: { login: staff }
routes:
  - { path: /progress, auth: none, progress: json }
  - auth: { ticket: site, tokens: true }
