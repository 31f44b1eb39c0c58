# yaml-language-server: $schema=../../config/ticketgate.schema.json
#
# One application, with the login page on the same host. docs/reference/login-pages.md says how to run it.
listen: 127.0.0.1:8080

tickets:
  site:
    authUrl: /login.php
    keys: ["${TICKET_KEY}"]

routes:
  - path: /login.php
    auth: none
    proxy: http://127.0.0.1:9000
  - auth: { ticket: site }
    proxy: http://127.0.0.1:9001
