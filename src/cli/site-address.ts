import type { Config } from '../config/config.ts';
import { linkOrigin } from '../config/link-origins.ts';
import type { RunningServer } from '../server/server.ts';

/** The origin at which people open a site: that of its first ticket, or else the first listener's address. */
export function siteAddress(config: Config, { urls: [url = ''] }: RunningServer): string {
  const [ticket] = config.tickets.values();
  return (ticket && linkOrigin(config, ticket, { host: '', port: Number(URL.parse(url)?.port) })) ?? url;
}
