import { probesOf } from '#dist/doctor/probes.js';
import { runProbes } from '#dist/doctor/run-probes.js';
import { parse } from '../config/support.js';

/** The lines of one kind, each as "status: message; cure". */
export async function linesOf(kind, config, clock = Date.now) {
  const probes = (await probesOf(config, clock)).filter((probe) => probe.kind === kind);
  return (await runProbes(probes)).map(
    ({ status, message, cure }) => `${status}: ${message}${cure ? `; ${cure}` : ''}`,
  );
}

/** The same for a configuration as it is written, as one text. */
export const diagnose = async (kind, input, clock) => (await linesOf(kind, parse(input).config, clock)).join('\n');
