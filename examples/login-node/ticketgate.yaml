# yaml-language-server: $schema=../../config/ticketgate.schema.json
#
# One sign-in for two applications, with the login page on a third subdomain. docs/recipes/login-page.md runs it.
listen: 127.0.0.1:8080

tickets:
  site:
    authUrl: http://login.example.test:8080/
    keys: ["${TICKET_KEY}"]
    cookieOptions: path=/; domain=example.test

routes:
  - host: login.example.test
    auth: none
    proxy: http://127.0.0.1:9000
  - host: wiki.example.test
    auth: { ticket: site }
    proxy: http://127.0.0.1:9001
  - host: notes.example.test
    auth: { ticket: site }
    proxy: http://127.0.0.1:9002
