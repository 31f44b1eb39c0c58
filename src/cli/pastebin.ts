import { parseSize } from '../config/units.ts';
import { parseListenAddress } from '../http/listen.ts';
import { createLogger } from '../log/logger.ts';
import type { IdentityOptions } from '../pastebin/identity.ts';
import { startPastebin } from '../pastebin/server.ts';
import { handleSignals } from './signals.ts';
import { usage } from './usage.ts';

interface PastebinFlags {
  listen: string;
  db: string;
  jwks?: string;
  audience?: string;
  trustHeaders?: boolean;
  maxSize: string;
}

function identityOptions({ jwks, audience, trustHeaders }: PastebinFlags): IdentityOptions {
  if (jwks && audience && !trustHeaders) return { jwks, audience };
  if (trustHeaders && jwks === undefined && audience === undefined) return { trustHeaders };
  return usage(
    'Say how the pastebin learns its user: either --jwks URL with --audience NAME, or --trust-headers alone.',
  );
}

export async function pastebin(flags: PastebinFlags): Promise<void> {
  const identity = identityOptions(flags);
  const listen = parseListenAddress(flags.listen);
  const maxSize = parseSize(flags.maxSize);
  const log = createLogger();
  const running = await startPastebin({ listen, db: flags.db, identity, maxSize, log });
  handleSignals(async () => {
    await running.close();
    await log.close();
  });
  process.stdout.write(`pastebin listening on ${running.url}\n`);
}
