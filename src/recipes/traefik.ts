import { formatListenAddress } from '../http/listen.ts';
import { COPIED_HEADERS, MISLEADING_PATTERN, type Recipe, SEPARATOR } from './recipe.ts';

/**
 * Builds the alternatives of a pattern that matches any text except these words. Go's regular expressions have no lookahead.
 */
function otherThan(words: readonly string[]): string {
  const initials = [...new Set(words.flatMap((word) => word[0] ?? []))];
  const after = (initial: string): string[] => words.filter((word) => word[0] === initial).map((word) => word.slice(1));
  return [
    initials.length > 0 ? `[^${initials.join('')}].*` : '.+',
    ...initials.map((initial) => `${initial}(${otherThan(after(initial))})`),
    ...(words.includes('') ? [] : ['']),
  ].join('|');
}

const REMOVED_PATTERN = [
  MISLEADING_PATTERN,
  `x[^a-z0-9-]forwarded${SEPARATOR}.*`,
  'x-forwarded[^a-z0-9-].*',
  `x-forwarded-(${otherThan(['for', 'host', 'proto'])})`,
].join('|');

export const traefik: Recipe = ({
  gateway,
  app,
  listen,
}) => `# Forward-auth with ticketgate: a file for Traefik's file provider. Save it as ticketgate.yaml, and run:
#   traefik --entryPoints.web.address=${formatListenAddress(listen)} --providers.file.filename=ticketgate.yaml --global.checkNewVersion=false
http:
  routers:
    ticketgate:
      rule: PathPrefix(\`/_gate/\`) && !PathPrefix(\`/_gate/verify\`)
      priority: 4
      middlewares: [ticketgate-plain]
      service: ticketgate
    # These three also take /_gate/verify, and the gateway refuses every auth check of it.
    app-link:
      rule: QueryRegexp(\`gate_share\`, \`.\`)
      priority: 3
      middlewares: [ticketgate-plain, ticketgate, ticketgate-link]
      service: app
    app-websocket:
      rule: HeaderRegexp(\`Upgrade\`, \`(?i)^websocket$\`)
      priority: 2
      middlewares: [ticketgate-websocket, ticketgate]
      service: app
    app:
      rule: PathPrefix(\`/\`)
      priority: 1
      middlewares: [ticketgate-plain, ticketgate]
      service: app

  middlewares:
    ticketgate:
      forwardAuth:
        address: http://${formatListenAddress(gateway)}/_gate/verify/redirect
        trustForwardHeader: false
        maxResponseBodySize: 1048576
        authResponseHeaders: [${COPIED_HEADERS.join(', ')}]
        # Applications trust these headers, in every spelling. The gateway sends none of them, so Traefik removes them.
        # Of the X-Forwarded family only -For, -Host and -Proto are left, which Traefik writes itself.
        authResponseHeadersRegex: '(?i)^(${REMOVED_PATTERN})$'
    # After an upgrade to another protocol, such as h2c, further requests would pass unchecked.
    ticketgate-plain:
      headers:
        customRequestHeaders: { Connection: "", Upgrade: "" }
    # No cache may keep the answer to a share link. Traefik cannot remove the token from the query.
    ticketgate-link:
      headers:
        customResponseHeaders: { Cache-Control: no-store, Referrer-Policy: no-referrer }
    ticketgate-websocket:
      headers:
        customRequestHeaders: { Connection: Upgrade, Upgrade: websocket }

  services:
    ticketgate:
      loadBalancer:
        servers:
          - url: http://${formatListenAddress(gateway)}
    app:
      loadBalancer:
        servers:
          - url: http://${formatListenAddress(app)}
`;
