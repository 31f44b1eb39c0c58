# Debian, not Alpine: fs-native-extensions has no binary for musl.
# The full image has the compiler that better-sqlite3 needs where it cannot download a binary.
FROM node:24-bookworm AS build
WORKDIR /opt/ticketgate
COPY package.json package-lock.json tsconfig.json ./
COPY src src
COPY scripts/bundle.js scripts/
# npm ci also builds.
RUN npm ci && npm prune --omit=dev --ignore-scripts && chmod +x dist/cli/main.js

# It needs no ca-certificates: Node has Mozilla's root certificates built in, and trusts an ACME directory by them.
FROM node:24-bookworm-slim
WORKDIR /opt/ticketgate
COPY --from=build /opt/ticketgate/node_modules node_modules
COPY --from=build /opt/ticketgate/dist dist
COPY package.json ./
COPY public public
COPY config/haproxy config/haproxy
COPY config/docker/healthcheck.js ./
RUN ln -s /opt/ticketgate/dist/cli/main.js /usr/local/bin/ticketgate \
  && install -d -o node -g node -m 0700 /var/lib/ticketgate
ENV NODE_ENV=production HEALTH_URL=http://127.0.0.1:9901/healthz
# The image's user "node", by number so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s CMD ["node", "/opt/ticketgate/healthcheck.js"]
ENTRYPOINT ["ticketgate"]
CMD ["serve", "-c", "/etc/ticketgate/ticketgate.yaml"]
