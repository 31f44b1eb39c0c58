import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { runProbes } from '../../doctor/run-probes.ts';
import { upstreamProbes } from '../../doctor/upstreams.ts';
import { messageOf, TicketgateError } from '../../errors.ts';
import { type RunningServer, startServer } from '../../server/server.ts';
import { notifyReady } from '../notify-systemd.ts';
import { withAccounts } from '../open-accounts.ts';
import { readableTime, say } from '../output.ts';
import { CONFIG_FILE } from '../quickstart-folder.ts';
import { serveFile } from '../serve.ts';
import { siteAddress } from '../site-address.ts';
import { differences } from './differences.ts';
import { setUpFolder } from './first-run.ts';
import { parseFlags, type WrittenFlags } from './flags.ts';
import { withListenCure } from './listen-cure.ts';
import { planSite } from './plan.ts';
import { parseTarget } from './target.ts';

export async function protect(written: string, options: WrittenFlags & { readonly dir: string }): Promise<void> {
  const [target, flags] = [parseTarget(written), parseFlags(options)];
  const file = join(options.dir, CONFIG_FILE);
  const isFirstRun = !existsSync(file);
  let undo: (() => void) | undefined;
  let started: { config: Config; server: RunningServer };
  try {
    if (isFirstRun) undo = await setUpFolder(options.dir, planSite(target, flags));
    started = await serveFile(file, async (config, log) => {
      if (!isFirstRun) sayWhatDiffers(file, differences(config, target, flags));
      const server = await startServer(config, { log });
      await notifyReady(log);
      return server;
    });
  } catch (error) {
    undo?.();
    const flagsToUse = flags.domain ? '--listen for HTTPS, and --http for HTTP' : '--listen, such as 127.0.0.1:8081';
    throw withListenCure(error, isFirstRun ? `with ${flagsToUse}` : `under listen in ${file}`);
  }

  const { config, server } = started;
  const origin = siteAddress(config, server);
  const { link, advice } = await firstAdminLink(config, origin, file);
  process.stdout.write(`address: ${origin}/\n${link === undefined ? '' : `link: ${link}\n`}`);
  say(advice);
  say(`The configuration ${isFirstRun ? 'was written to' : 'is'} ${file}. Ctrl-C stops.`);
  if (config.user === undefined && process.geteuid?.() === 0 && !config.silence.includes('runs-as-root'))
    say('The gateway runs as root. Before you leave it running, give it an ordinary user: see docs/tutorial.md.');
  await Promise.all([
    sayIfApplicationIsDown(config),
    config.acme && (await import('./certificate-progress.ts')).reportCertificateProgress(config.state, config.acme),
  ]);
}

function sayWhatDiffers(file: string, unused: readonly string[]): void {
  if (unused.length === 0) return;
  say(
    `${file} is kept as it is, and differs from the command. These are NOT in effect:\n` +
      unused.map((one) => `  ${one}\n`).join('') +
      'Edit those keys, or delete that file to have it written anew. The accounts stay either way.',
  );
}

/**
 * Issues the link for the first admin, if nobody has an account yet. This is called only after the server has started.
 * Otherwise a second run, which then finds its port in use, would replace the link of the running gateway.
 */
async function firstAdminLink(
  config: Config,
  origin: string,
  file: string,
): Promise<{ link?: string; advice: string }> {
  try {
    return await withAccounts(config, undefined, async ({ firstAdmin }) => {
      if (firstAdmin.hasAccounts())
        return { advice: `Sign in as before. Admins invite people at ${origin}/_gate/admin.` };
      const vacancy = firstAdmin.vacancy();
      if (vacancy === undefined)
        return {
          advice:
            'Nobody has an account, and a link for the first one needs a ticket with a group in admins, and a writable ' +
            `backend with a groupFile. Restore those, or use "ticketgate users add -c ${file} NAME".`,
        };
      const { link, expires } = await firstAdmin.issue(vacancy, origin);
      const advice = `Open the link to choose your name and password. It makes you the admin, so keep it to yourself. It works once, until ${readableTime(expires)}.`;
      return { link, advice };
    });
  } catch (error) {
    if (!(error instanceof TicketgateError)) throw error;
    return {
      advice: `Cannot tell whether a first account is needed: ${messageOf(error)}. Fix that, and start again.`,
    };
  }
}

async function sayIfApplicationIsDown(config: Config): Promise<void> {
  for (const { status, subject, message, cure } of await runProbes(upstreamProbes(config))) {
    if (status === 'failure') say(`The application at ${subject} does not answer yet (${message}); ${cure}.`);
  }
}
