# Adds HTTPS with certificates from Let's Encrypt to docker-compose.yml. See docs/reference/deployment.md.
services:
  gateway:
    command: [serve, -c, /etc/ticketgate/https.yaml]
    # The authority calls these very ports.
    ports: ["80:80", "443:443"]
    # Lets the gateway bind them with no capability. It holds for this container alone.
    sysctls:
      net.ipv4.ip_unprivileged_port_start: "0"
    environment:
      DOMAIN: ${DOMAIN:?set it to the public name of this machine}
      ACME_URL: ${ACME_URL:-https://acme-v02.api.letsencrypt.org/directory}
