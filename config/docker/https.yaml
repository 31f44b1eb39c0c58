# yaml-language-server: $schema=../ticketgate.schema.json
#
# The gateway of docker-compose.https.yml: ticketgate.yaml with HTTPS. Its certificate is kept in Redis.
listen:
  - { address: "0.0.0.0:443", tls: auto }
  - 0.0.0.0:80 # for the authority's challenge, and the redirect
  - 0.0.0.0:8080 # the pastebin fetches the gateway's keys here
acme:
  directory: ${ACME_URL}
  # email: ops@example.test
admin: 127.0.0.1:9901
state:
  url: redis://:${REDIS_PASSWORD}@redis:6379
  durable: true # this Redis syncs every write, so sessions outlast its restart

backends:
  directory:
    type: ldap
    url: ldap://ldap:1389
    startTls: true # NODE_EXTRA_CA_CERTS names the directory's certificate
    bindDn: cn=reader
    bindPassword: ${LDAP_READER_PASSWORD}
    baseDn: ou=people,dc=ticketgate
    filter: (uid=$)
    groups: { baseDn: "ou=groups,dc=ticketgate" }

tickets:
  site: { login: directory }

upstreams:
  pastebin:
    servers: http://pastebin:9001
    health: { path: /healthz }

routes:
  - scheme: http # everything but the pastebin's request for the keys, so that nobody signs in without TLS
    not: { pathRegex: '^/_gate/jwks\.json$' }
    auth: none
    redirect: { to: "https://${DOMAIN}$path$query", status: 308, gatePages: true }
  - host: ${DOMAIN}
    auth: { ticket: site, override: 1, method: basic, backend: directory, realm: Pastes }
    proxy: pastebin
    assertion: pastebin
