import { REMOVES_HEADER } from '../http/header-names.ts';
import { formatListenAddress } from '../http/listen.ts';
import { COPIED_HEADERS, lines, REMOVED_HEADERS, REPLACED_HEADERS, type Recipe } from './recipe.ts';

const variable = (header: string): string => header.toLowerCase().replaceAll('-', '_');

/** An nginx location that sets any header inherits none, so each location repeats these lines. */
const ABOUT_CLIENT = `proxy_set_header Host $host$gate_port;
    proxy_set_header X-Forwarded-For $remote_addr;
    proxy_set_header X-Forwarded-Proto $scheme;
    proxy_set_header X-Forwarded-Host $host$gate_port;`;

export const nginx: Recipe = ({ gateway, app, listen }) => `# Forward-auth with ticketgate. This goes inside http { }.
# nginx picks the server by $host, while $http_host may name another. So only the port is taken from that.
map $http_host $gate_port { ~(?<gate_sent_port>:\\d+)$ $gate_sent_port; default ""; }
# For a share link: its address without the token, and whether the request has a body.
map $request_uri $gate_link { "~^(?<gate_shared>.*)[?&]gate_share=[^&]*$" $gate_shared; default ""; }
map "$gate_link $http_content_length$http_transfer_encoding" $gate_link_body { "~^/[^ ]* (?!0?$)" 1; default ""; }
map $gate_link $gate_referrer { "" ""; default no-referrer; }
map $gate_set_cookie$gate_link $gate_no_store { "" ""; default no-store; }
# After an upgrade to another protocol, such as h2c, further requests would pass unchecked.
map $http_upgrade $gate_upgrade { ~*^websocket$ websocket; default ""; }
map $gate_upgrade $gate_connection { "" close; default upgrade; }

server {
  listen ${formatListenAddress(listen)};
  # These three count only in the default server of the address.
  large_client_header_buffers 4 64k;
  ignore_invalid_headers on;
  underscores_in_headers off;

  client_max_body_size 0;
  proxy_http_version 1.1;
  proxy_buffer_size 64k;
  proxy_buffers 4 64k;
  proxy_busy_buffers_size 128k;
  proxy_headers_hash_bucket_size 128;
  proxy_intercept_errors off;
  add_header Set-Cookie $gate_set_cookie always;
  add_header Cache-Control $gate_no_store always;
  add_header Referrer-Policy $gate_referrer always;
  add_header Retry-After $gate_retry_after always;

  location /_gate/ {
    ${ABOUT_CLIENT}
    proxy_pass http://${formatListenAddress(gateway)};
  }

  location /_gate/verify {
    internal;
    ${ABOUT_CLIENT}
    proxy_set_header X-Forwarded-Method $request_method;
    proxy_set_header X-Forwarded-Uri $request_uri;
    # The gateway refuses a request with any other header of this kind, which nginx would pass on.
    proxy_set_header ${REMOVES_HEADER} "${[...REPLACED_HEADERS, ...REMOVED_HEADERS].join(' ')}";
    proxy_set_header Content-Length "";
    proxy_pass_request_body off;
    proxy_pass http://${formatListenAddress(gateway)};
  }

  location @gate_401 {
    if ($gate_login) { return 307 $gate_login; }
    return 401;
  }
  location @gate_403 {
    if ($gate_retry_after) { return 429; }
    default_type text/plain;
    if ($gate_link) { access_log off; return 403 "This link no longer works.\\n"; }
    return 403;
  }
  location @gate_500 {
    if ($gate_status ~ "50[234]$") { return 503; }
    return 500;
  }

  location / {
    auth_request /_gate/verify;
    auth_request_set $gate_status $upstream_status;
    auth_request_set $gate_login $upstream_http_location;
    auth_request_set $gate_retry_after $upstream_http_retry_after;
    auth_request_set $gate_set_cookie $upstream_http_set_cookie;
    error_page 401 = @gate_401;
    error_page 403 = @gate_403;
    error_page 500 = @gate_500;

    ${lines(COPIED_HEADERS, '    ', (name) => `auth_request_set $gate_${variable(name)} $upstream_http_${variable(name)};`)}
    ${lines(COPIED_HEADERS, '    ', (name) => `proxy_set_header ${name} $gate_${variable(name)};`)}

    ${ABOUT_CLIENT}
    ${lines(REMOVED_HEADERS, '    ', (name) => `proxy_set_header ${name} "";`)}

    proxy_set_header Upgrade $gate_upgrade;
    proxy_set_header Connection $gate_connection;
    proxy_read_timeout 1h;
    proxy_request_buffering off;
    proxy_buffering off;
    if ($gate_link_body) { return 403; }
    if ($gate_link) { access_log off; proxy_pass http://${formatListenAddress(app)}$gate_link; }
    proxy_pass http://${formatListenAddress(app)};
  }
}
`;
