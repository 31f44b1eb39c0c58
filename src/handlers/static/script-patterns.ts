import { basename, dirname, isAbsolute, join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { escapeTemplate, fixedFolderOf, fixedPartsOf } from '../../config/host-template.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { realPathOf } from '../../real-path.ts';
import { addScriptRules, noScriptRules, type ScriptRules } from './secret-paths.ts';

/**
 * Describes scripts that can be recognised only by their paths: those in a `hostRoot` or a `sharedFolder`, a route's
 * `file`, and the program of a FastCGI `command`.
 */
export interface ScriptPattern extends ScriptRules {
  /** Matches an absolute path. Its group captures the part below the folder. */
  readonly pattern: RegExp;
  readonly files: Set<string>;
}

export function scriptPatternsOf({ routes }: Config): ScriptPattern[] {
  const patterns = new Map<string, ScriptPattern>();
  const rulesFor = (template: string): ScriptPattern =>
    getOrCreate(patterns, template, () => ({
      ...noScriptRules(),
      pattern: patternOf(template),
      files: new Set<string>(),
    }));
  const programs = new Set<string>();
  for (const route of routes) {
    if (route.handler?.type === 'fastcgi' && route.handler.command) programs.add(route.handler.command.program);
    const { root, hostRoot = [], file, isShared } = route.scripts ?? {};
    const isByPath = root !== undefined && (file !== undefined || isShared);
    for (const template of isByPath ? [...hostRoot, escapeTemplate(root)] : hostRoot) {
      const rules = rulesFor(template);
      if (file === undefined) addScriptRules(rules, route);
      else rules.files.add(file);
    }
  }
  for (const path of [...programs].filter(isAbsolute).flatMap((program) => [program, realPathOf(program)]))
    rulesFor(escapeTemplate(dirname(path))).files.add(basename(path));
  return [...patterns.values()];
}

/** Makes a pattern for the folder template, both as it is written and with the links of its fixed part resolved. */
function patternOf(template: string): RegExp {
  const fixed = fixedFolderOf(template);
  const real = join(escapeTemplate(realPathOf(fixed)), template.slice(escapeTemplate(fixed).length));
  const sources = [template, real].map((spelling) =>
    fixedPartsOf(spelling.replace(/\/$/, ''))
      .map((part) => part.replace(/[^\w/]/g, '\\$&'))
      .join('\0')
      // If a host lacks the label that a placeholder names, the whole path segment may be missing.
      .replace(/\/\0+(?=\/|$)/g, '(?:/[^/]+)?')
      .replace(/\0+/g, '[^/]*'),
  );
  return new RegExp(`^(?:${sources.join('|')})/(.+)$`, 's');
}
