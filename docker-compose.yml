# The gateway in front of the pastebin, with users in OpenLDAP and sessions in Redis. See docs/reference/deployment.md.
x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  gateway:
    <<: *confined
    build: .
    init: true
    ports: ["${GATEWAY_ADDRESS:-127.0.0.1:8080}:8080"]
    networks: [outside, applications, stores]
    environment:
      LDAP_READER_PASSWORD: ${LDAP_READER_PASSWORD:?make one with openssl rand -hex 32}
      REDIS_PASSWORD: ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
      # A note of a removed user must outlast the container, and /tmp does not.
      STATE_DIRECTORY: /var/lib/ticketgate
      NODE_EXTRA_CA_CERTS: /var/lib/directory-certificate/ldap.pem
    volumes:
      # The folder, not the file: an editor replaces the file, and a mount would keep the old one.
      - ./config/docker:/etc/ticketgate:ro
      # The place for password and group files, which must be writable.
      - accounts:/var/lib/ticketgate
      - directory-certificate:/var/lib/directory-certificate:ro
    depends_on:
      ldap: { condition: service_healthy }
      redis: { condition: service_healthy }
      pastebin: { condition: service_healthy }

  pastebin:
    <<: *confined
    build: .
    init: true
    command:
      - pastebin
      - --listen=0.0.0.0:9001
      - --db=/var/lib/ticketgate/pastes.db
      - --jwks=http://gateway:8080/_gate/jwks.json
      - --audience=pastebin
    networks: [applications]
    environment:
      HEALTH_URL: http://127.0.0.1:9001/healthz
    volumes: ["pastes:/var/lib/ticketgate"]

  ldap:
    <<: *confined
    build: config/docker/ldap
    networks: [stores]
    environment:
      LDAP_ADMIN_PASSWORD: ${LDAP_ADMIN_PASSWORD:?make one with openssl rand -hex 32}
      LDAP_READER_PASSWORD: ${LDAP_READER_PASSWORD:?make one with openssl rand -hex 32}
    volumes:
      - directory:/var/lib/directory
      - directory-certificate:/var/lib/directory-certificate

  redis:
    <<: *confined
    image: redis:8-alpine
    user: redis
    # Every write reaches the disk, so that a crash cannot bring back a session that was ended.
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --requirepass
      - ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
    networks: [stores]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
    volumes: ["sessions:/data"]

networks:
  outside: {}
  applications: { internal: true }
  stores: { internal: true }

volumes:
  accounts: {}
  directory: {}
  directory-certificate: {}
  pastes: {}
  sessions: {}
