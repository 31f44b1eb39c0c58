import { isIP } from 'node:net';
import { TicketgateError } from '../errors.ts';
import { REMOVES_HEADER } from '../http/header-names.ts';
import { formatListenAddress, type TcpAddress } from '../http/listen.ts';
import { COPIED_HEADERS, lines, REMOVED_HEADERS, REPLACED_HEADERS, type Recipe } from './recipe.ts';

const TYPES = 'type.googleapis.com/envoy.extensions.filters';
const CLIENT = '"%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%"';
const WITHOUT_QUESTION = `typed_per_filter_config:
                  envoy.filters.http.ext_authz:
                    "@type": ${TYPES}.http.ext_authz.v3.ExtAuthzPerRoute
                    disabled: true`;

const socketAddress = ({ host, port }: TcpAddress): string =>
  `socket_address: { address: "${host}", port_value: ${port} }`;

const cluster = (name: string, address: TcpAddress): string => `- name: ${name}
    type: ${isIP(address.host) ? 'STATIC' : 'STRICT_DNS'}
    connect_timeout: 5s
    load_assignment:
      cluster_name: ${name}
      endpoints:
      - lb_endpoints:
        - endpoint:
            address:
              ${socketAddress(address)}`;

export const envoy: Recipe = ({ gateway, app, listen }) => {
  if (!isIP(listen.host))
    throw new TicketgateError('usage', 'Envoy listens only on an IP address; write one in --listen.');
  return `# Forward-auth with ticketgate: a whole envoy.yaml. It follows Envoy's documentation and source, and has not been run.
static_resources:
  listeners:
  - name: site
    address:
      ${socketAddress(listen)}
    filter_chains:
    - filters:
      - name: envoy.filters.network.http_connection_manager
        typed_config:
          "@type": ${TYPES}.network.http_connection_manager.v3.HttpConnectionManager
          stat_prefix: site
          # With this, Envoy replaces a client's X-Forwarded-Proto.
          use_remote_address: true
          common_http_protocol_options:
            headers_with_underscores_action: DROP_HEADER
          upgrade_configs:
          - upgrade_type: websocket
          route_config:
            request_headers_to_remove:
            ${lines([...REMOVED_HEADERS, 'X-Envoy-Original-Path'], '            ', (name) => `- ${name.toLowerCase()}`)}
            request_headers_to_add:
            - header: { key: x-forwarded-for, value: ${CLIENT} }
              append_action: OVERWRITE_IF_EXISTS_OR_ADD
            - header: { key: x-forwarded-host, value: "%REQ(:AUTHORITY)%" }
              append_action: OVERWRITE_IF_EXISTS_OR_ADD
            virtual_hosts:
            - name: site
              domains: ["*"]
              routes:
              - match: { prefix: /_gate/verify }
                direct_response: { status: 404 }
                ${WITHOUT_QUESTION}
              - match: { prefix: /_gate/ }
                route: { cluster: ticketgate, timeout: 60s }
                ${WITHOUT_QUESTION}
              - match: { prefix: / }
                route: { cluster: app, timeout: 0s }
          http_filters:
          - name: envoy.filters.http.ext_authz
            typed_config:
              "@type": ${TYPES}.http.ext_authz.v3.ExtAuthz
              transport_api_version: V3
              failure_mode_allow: false
              status_on_error: { code: ServiceUnavailable }
              # The gateway must see every header: routes test them, and a forged identity is refused.
              allowed_headers:
                patterns:
                - safe_regex: { regex: ".*" }
              http_service:
                server_uri: { uri: "http://${formatListenAddress(gateway)}", cluster: ticketgate, timeout: 30s }
                path_prefix: /_gate/verify/envoy
                authorization_request:
                  headers_to_add:
                  - { key: x-forwarded-for, value: ${CLIENT} }
                  # The gateway refuses a request with any other header of this kind, which Envoy would pass on.
                  - key: ${REMOVES_HEADER.toLowerCase()}
                    value: ${[...REPLACED_HEADERS, ...REMOVED_HEADERS].join(' ')}
                authorization_response:
                  allowed_upstream_headers:
                    patterns:
                    ${lines(COPIED_HEADERS, '                    ', (name) => `- exact: ${name.toLowerCase()}`)}
                  allowed_client_headers_on_success:
                    patterns:
                    - exact: set-cookie
          - name: envoy.filters.http.router
            typed_config:
              "@type": ${TYPES}.http.router.v3.Router
  clusters:
  ${cluster('ticketgate', gateway)}
  ${cluster('app', app)}
`;
};
