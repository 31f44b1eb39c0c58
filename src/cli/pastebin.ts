import { parseSize } from '../config/units.ts';
import { messageOf } from '../errors.ts';
import { parseListenAddress } from '../http/listen.ts';
import { createLogger } from '../log/logger.ts';
import type { IdentityOptions } from '../pastebin/identity.ts';
import { startPastebin } from '../pastebin/server.ts';
import { notifyReady } from './notify-systemd.ts';
import { usage } from './output.ts';
import { handleSignals } from './signals.ts';

interface PastebinFlags {
  listen: string;
  db: string;
  jwks?: string;
  audience?: string;
  trustHeaders?: boolean;
  trustSharedBy?: boolean;
  maxSize: string;
  quota: string;
  prefix?: string;
}

function identityOptions({ jwks, audience, trustHeaders, trustSharedBy }: PastebinFlags): IdentityOptions {
  if (trustSharedBy && !trustHeaders)
    return usage('--trust-shared-by needs --trust-headers. With --jwks, share links work without it.');
  if (jwks && audience && !trustHeaders) return { jwks, audience };
  if (trustHeaders && jwks === undefined && audience === undefined) return { trustHeaders, trustSharedBy };
  return usage(
    'Say how the pastebin learns its user: either --jwks URL with --audience NAME, or --trust-headers alone.',
  );
}

function sizeFlag(flag: string, value: string): number {
  try {
    return parseSize(value);
  } catch (error) {
    return usage(`${flag}: ${messageOf(error)}`);
  }
}

export function parseQuota(value: string): number {
  return sizeFlag('--quota', value) || usage('--quota must be at least 1 byte. For no practical limit, write 1000gb.');
}

export async function pastebin(flags: PastebinFlags): Promise<void> {
  const identity = identityOptions(flags);
  const listen = parseListenAddress(flags.listen);
  const maxSize = sizeFlag('--max-size', flags.maxSize);
  const quota = parseQuota(flags.quota);
  const log = createLogger();
  const running = await startPastebin({ listen, db: flags.db, prefix: flags.prefix, identity, maxSize, quota, log });
  handleSignals(async () => {
    await running.close();
    await log.close();
  });
  process.stdout.write(`pastebin listening on ${running.url}\n`);
  await notifyReady(log);
}
