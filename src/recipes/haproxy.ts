import { fileURLToPath } from 'node:url';
import { formatListenAddress } from '../http/listen.ts';
import { COPIED_HEADERS, MISLEADING_PATTERN, type Recipe, SEPARATOR } from './recipe.ts';

const SCRIPT = fileURLToPath(new URL('../../config/haproxy/forward-auth.lua', import.meta.url));

/** HAProxy quotes as a shell does. */
const quoted = (text: string): string => (/^[\w/.@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

export const haproxy: Recipe = ({ gateway, app, listen }) => `# Forward-auth with ticketgate: a whole haproxy.cfg.
global
  lua-load-per-thread ${quoted(SCRIPT)}
  # A head must fit into one buffer, with room for the identity.
  tune.bufsize 65536
  tune.maxrewrite 16384
  tune.http.maxhdr 256

defaults
  mode http
  timeout connect 5s
  timeout http-request 15s
  timeout client 5m
  timeout server 5m
  timeout tunnel 1h

frontend site
  bind ${formatListenAddress(listen)}

  # The application gets the very target that the gateway judges.
  http-request deny deny_status 400 unless { path -m beg / }
  http-request set-uri %[pathq]

  # Applications trust these headers, in every spelling.
  http-request del-header '^(x${SEPARATOR}forwarded${SEPARATOR}.*|${MISLEADING_PATTERN})$' -m reg
  http-request set-header X-Forwarded-For %[src]
  http-request set-header X-Forwarded-Proto %[ssl_fc,iif(https,http)]
  http-request set-header X-Forwarded-Host %[req.fhdr(host)]

  # The next hop would remove each header that Connection names. After an upgrade to another protocol, such as h2c,
  # further requests would pass unchecked.
  acl websocket req.fhdr(upgrade) -i websocket
  http-request del-header Connection
  http-request del-header Upgrade unless websocket
  http-request set-header Upgrade websocket if websocket
  http-request set-header Connection upgrade if websocket

  http-request deny deny_status 404 if { path -m beg /_gate/verify }
  use_backend ticketgate if { path -m beg /_gate/ }
  default_backend app

backend ticketgate
  server gateway ${formatListenAddress(gateway)}

backend app
  # The arguments are the gateway's backend, and the headers to copy from its 200.
  http-request lua.ticketgate ticketgate ${COPIED_HEADERS.join(',')}
  # HAProxy goes on after a script has failed, so this line must stay.
  http-request deny deny_status 503 unless { var(txn.ticketgate_admitted) -m bool }

  # A share link takes no body, its token is not for the application, and no cache may keep its answer.
  http-request set-var(txn.link) bool(1) if { query -m reg '(^|&)gate_share=' }
  acl link var(txn.link) -m bool
  http-request deny if link { req.hdr_val(content-length) gt 0 } || link { req.hdr(transfer-encoding) -m found }
  http-request replace-pathq '^(.*)[?&]gate_share=[^&]*$' '\\1' if link
  http-response set-header Cache-Control no-store if link
  http-response set-header Referrer-Policy no-referrer if link
  server app ${formatListenAddress(app)}
`;
