# yaml-language-server: $schema=../ticketgate.schema.json
#
# The gateway of docker-compose.yml. The host names are those of its services.
listen: 0.0.0.0:8080
# Compose publishes this port on loopback alone. Before you open it to a network, add TLS and remove the next line.
silence: passwords-in-clear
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
  - auth: { ticket: site, override: 1, method: basic, backend: directory, realm: Pastes }
    proxy: pastebin
    assertion: pastebin
