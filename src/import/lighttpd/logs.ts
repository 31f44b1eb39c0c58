import { resolve } from 'node:path';
import type { YamlMap } from './facts.ts';
import type { Site } from './site.ts';
import { textOf } from './syntax.ts';

const LOG_LEVELS = ['fatal', 'error', 'warn', 'info', 'debug'];

export function logOf(site: Site): YamlMap {
  const verbosity = site.globalSetting('auth-ticket.loglevel');
  const level = LOG_LEVELS[Number(verbosity?.value)];
  if (verbosity && level === undefined)
    site.report.note(verbosity, 'not translated, as it is not 0 to 4; see log.level');
  const directive = site.globalSetting('accesslog.filename');
  const access = textOf(directive?.value);
  if (directive === undefined || access === '') return { level, access: 'off' };
  const isFile = !/^\||^\/dev\/|^\/proc\//.test(access);
  if (access === '/dev/null') return { level, access: 'off' };
  if (!isFile)
    site.report.note(
      directive,
      `${access[0] === '|' ? 'the program is not run; ' : ''}the access log now goes to stdout`,
    );
  return { level, access: isFile ? resolve(access) : 'stdout', format: 'combined' };
}
