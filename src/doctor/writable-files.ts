import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { WRITABLE_CURE, whyNotWritable } from '../backends/editing/write-access.ts';
import type { Config } from '../config/config.ts';
import { failure, ok, type Probe } from '../probe.ts';
import { isRoot, lookUpUser } from '../server/privileges/system-user.ts';

export function writableFileProbes(config: Config): Probe[] {
  const files = [...config.backends.values()].flatMap((backend) =>
    backend.writable && 'file' in backend ? [backend.file, backend.groupFile ?? []].flat() : [],
  );
  return [...new Set(files)].map((file) => ({
    kind: 'writable',
    subject: file,
    async run(signal) {
      const why = await whyNotForGateway(file, config, signal);
      return [why ? failure(`it cannot be written: ${why}`, WRITABLE_CURE) : ok('it can be written')];
    },
  }));
}

/**
 * Returns the reason why the gateway's user cannot write the file. Under root, a child process switches to that user
 * and tries, because the other probes still need root.
 */
async function whyNotForGateway(
  file: string,
  { user, group }: Config,
  signal: AbortSignal,
): Promise<string | undefined> {
  if (user === undefined || !isRoot()) return whyNotWritable(file);
  const script = createRequire(import.meta.url).resolve('#dist/doctor/try-as-user.js');
  const args = [script, JSON.stringify(lookUpUser(user, group)), file];
  const { stdout } = await promisify(execFile)(process.execPath, args, { signal });
  return stdout && `${stdout} for the user ${user}`;
}
