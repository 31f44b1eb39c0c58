import { REMOVES_HEADER } from '../http/header-names.ts';
import { formatListenAddress } from '../http/listen.ts';
import { COPIED_HEADERS, lines, MISLEADING_HEADERS, REPLACED_HEADERS, type Recipe } from './recipe.ts';

/** Returns every spelling of a header name in which each hyphen is either kept or replaced by an underscore. */
function spellings(name: string): string[] {
  const at = name.indexOf('-');
  if (at === -1) return [name];
  return spellings(name.slice(at + 1)).flatMap((rest) => ['-', '_'].map((mark) => name.slice(0, at) + mark + rest));
}

const REMOVED_SPELLINGS = ['X-Forwarded-*', ...MISLEADING_HEADERS].flatMap(spellings);

export const caddy: Recipe = ({ gateway, app, listen }) => `# Forward-auth with ticketgate: a site block of a Caddyfile.
http://:${listen.port} {${listen.host === '0.0.0.0' ? '' : `\n\tbind ${listen.host}`}
	@websocket header_regexp Upgrade (?i)^websocket$
	@plain not header_regexp Upgrade (?i)^websocket$
	@link query gate_share=*
	@link_body {
		query gate_share=*
		header_regexp Content-Length [1-9]
	}

	route {
		# Caddy removes each header that Connection names, also one that came from the gateway.
		request_header -Connection
		request_header @websocket Connection Upgrade
		request_header @websocket Upgrade websocket
		# After an upgrade to another protocol, such as h2c, further requests would pass unchecked.
		request_header @plain -Upgrade

		# Applications trust these headers. Caddy then writes its own X-Forwarded-For, -Proto and -Host.
		${lines(REMOVED_SPELLINGS, '\t\t', (name) => `request_header -${name}`)}

		respond /_gate/verify* 404
		reverse_proxy /_gate/* ${formatListenAddress(gateway)}

		# A share link takes no body, and no cache may keep its answer.
		respond @link_body 403
		request_body @link {
			max_size 1
		}
		header @link {
			Cache-Control no-store
			Referrer-Policy no-referrer
			defer
		}

		forward_auth ${formatListenAddress(gateway)} {
			uri /_gate/verify/redirect
			# The gateway refuses a request with a spelling that is not removed above.
			header_up ${REMOVES_HEADER} "${REPLACED_HEADERS.join(' ')} X-Forwarded-Method X-Forwarded-Uri"
			header_up -Connection
			header_up -Upgrade
			copy_headers ${COPIED_HEADERS.join(' ')}
		}
		uri @link replace &gate_share={query.gate_share} ""
		uri @link replace gate_share={query.gate_share} ""
		reverse_proxy ${formatListenAddress(app)}
	}
}
`;
