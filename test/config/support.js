import { join } from 'node:path';
import { ConfigError, formatProblem } from '#dist/config/problem.js';
import { loadConfig, parseConfig } from '#dist/gateway/load-config.js';
import { tempFolder } from '../support/files.js';

const FILES = { users: '', groups: '' };

export const BACKENDS = {
  plain: { type: 'plain', file: 'users' },
  staff: { type: 'htpasswd', file: 'users', groupFile: 'groups' },
  legacy: { type: 'htdigest', file: 'users' },
};

/** Most tests give their routes no handler, which is beside their point. */
const exceptNoHandler = ({ config, warnings }) => ({
  config,
  warnings: warnings.filter(({ code }) => code !== 'no-handler'),
});

/** Parses an object in a folder that has the files `users` and `groups`. */
export function parse(input, { env = {}, files } = {}) {
  const baseDir = tempFolder({ ...FILES, ...files });
  return {
    baseDir,
    ...exceptNoHandler(parseConfig({ backends: BACKENDS, routes: { auth: 'none' }, ...input }, { baseDir, env })),
  };
}

/** The same for the content of gate.yaml. */
export const load = (content, env = {}) =>
  exceptNoHandler(loadConfig(join(tempFolder({ ...FILES, 'gate.yaml': content }), 'gate.yaml'), { env }));

/** The lines that `attempt` reports, without the file's folder. */
export function reported(attempt) {
  const lines = (problems) => problems.map((problem) => formatProblem(problem).replace(/^.*?gate\.yaml/, 'gate.yaml'));
  try {
    return lines(attempt().warnings);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return lines(error.problems);
  }
}

export const problemsOf = (input, options) => reported(() => parse(input, options));
export const withRoute = (route) => ({ routes: [{ auth: 'none', ...route }] });
export const withAuth = (auth) => withRoute({ auth: { method: 'basic', backend: 'plain', ...auth } });
