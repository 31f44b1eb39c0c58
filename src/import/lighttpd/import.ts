import { readText } from '../../config/files.ts';
import { ConfigError, formatProblem, type Problem } from '../../config/problem.ts';
import { firstHiding } from '../../config/route-shadowing.ts';
import { conditions } from '../../config/schema/conditions.ts';
import { parseConfig } from '../../gateway/load-config.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { type CommentedEntry, NamedSections, plainData, toYaml } from './document.ts';
import { siteErrorPagesOf } from './error-pages.ts';
import { writeFacts, type YamlMap } from './facts.ts';
import { forwardersOf } from './forwarders.ts';
import { Listeners } from './listeners.ts';
import { logOf } from './logs.ts';
import { parseLighttpd } from './parse.ts';
import { REFUSED_PATH, rewritesOf } from './rewrites.ts';
import { type Outcome, routesOf } from './routes.ts';
import { Site } from './site.ts';
import { summaryOf } from './summary.ts';
import { tunnelOf } from './tunnels.ts';
import { userOf } from './user.ts';

const REFUSING = { auth: 'none', respond: 403 };

export interface Imported {
  readonly yaml: string;
  /** What was not translated. An error means that the result refuses some requests because of it. */
  readonly problems: readonly Problem[];
  /** The problems that `check` finds in the result on this machine. */
  readonly resultProblems: readonly Problem[];
  /** The last lines of the report. */
  readonly summary: readonly string[];
}

/** Throws a ConfigError for a file that lighttpd would not read either. */
export function importLighttpd(file: string, env: NodeJS.ProcessEnv = process.env): Imported {
  const blocks = parseLighttpd(file, readText(file), env);
  const listeners = new Listeners(blocks);
  const site = new Site(blocks, (address) => listeners.factOf(address));
  const forwarders = forwardersOf(site);
  for (const [place, message] of listeners.notes) site.report.note(place, message);

  const rewrites = rewritesOf(site).map(({ rewrite, refused }) => ({ entry: rewrite, refused }));
  const tunnel = tunnelOf(site);
  const all = [
    ...(rewrites.some(({ refused }) => refused)
      ? [routeOf({ path: REFUSED_PATH }, { refused: 'Rewrites lead here.' })]
      : []),
    ...routesOf(site).map(({ facts, outcome }) => routeOf(writeFacts(facts), outcome)),
  ];
  const routes = reachable(all);
  if (tunnel && !('refused' in tunnel)) routes.push({ entry: tunnel });
  const names = new NamedSections();
  const named = routes.map(({ entry }) => names.route(entry));
  const config = plainData({
    ...userOf(site),
    listen: listeners.written,
    errorPages: siteErrorPagesOf(site),
    ...forwarders,
    log: logOf(site),
    ...names.sections,
    rewrites: rewrites.length > 0 ? rewrites.map(({ entry }) => entry) : undefined,
    routes: named,
    types: names.types,
  });
  const noTunnel = tunnel && 'refused' in tunnel ? ` CONNECT is refused. ${tunnel.refused}` : '';
  const resultProblems = withoutRepeats(checkResult(config));
  const problems = site.report.finish();
  return {
    yaml: toYaml(config, `Imported from ${file}.${noTunnel}`, { rewrites, routes }),
    problems,
    resultProblems,
    summary: summaryOf({
      listeners: listeners.written.length,
      rewrites: rewrites.length,
      routes,
      problems,
      resultProblems,
    }),
  };
}

function routeOf(where: YamlMap, outcome: Outcome): CommentedEntry {
  if ('refused' in outcome) return { entry: { ...where, ...REFUSING }, refused: String(outcome.refused) };
  return { entry: { ...where, ...outcome } };
}

/** Drops the routes that `check` would report as hidden by an earlier one. */
function reachable(routes: readonly CommentedEntry[]): CommentedEntry[] {
  const valid = routes.flatMap((route) => {
    const parsed = conditions.safeParse(route.entry).data;
    return parsed ? { route, parsed } : [];
  });
  const hiding = firstHiding(valid.map(({ parsed }) => parsed));
  const hidden = new Set(valid.filter((_, at) => hiding[at] !== undefined).map(({ route }) => route));
  return routes.filter((route) => !hidden.has(route));
}

/** Merges equal problems, because one missing folder may be reported for dozens of routes. */
function withoutRepeats(problems: readonly Problem[]): Problem[] {
  const alike = new Map<string, Problem[]>();
  for (const problem of problems) {
    const id = problem.key?.startsWith('routes[') ? problem.message : formatProblem(problem);
    getOrCreate(alike, id, () => []).push(problem);
  }
  return [...alike.values()].flatMap(([first, ...others]) => {
    if (first === undefined) return [];
    return others.length > 0 ? { ...first, key: `${first.key} and ${others.length} more` } : first;
  });
}

function checkResult(config: YamlMap): readonly Problem[] {
  try {
    return parseConfig(config, { env: {} }).warnings;
  } catch (error) {
    if (error instanceof ConfigError) return error.problems;
    throw error;
  }
}
