import { getOrCreate } from '../../get-or-create.ts';
import { cureFor, differenceOf, KNOWN_MODULE } from './advice.ts';
import { headerFact, headerOf, type Scope, type ScopeContext, scopeOf, type Test, testOf } from './conditionals.ts';
import { BY_EXTENSION, classifyDirective } from './directives.ts';
import { EDITS, editedHeaderTest, matchesAfterAdding } from './edited-headers.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { type Fact, pathPrefix, pathSuffixes } from './facts.ts';
import { decidedBy, loadOrderOf } from './module-order.ts';
import { ImportReport, Untranslatable } from './report.ts';
import {
  type Block,
  type Conditional,
  type Directive,
  fieldOf,
  isEnabled,
  itemsOf,
  textOf,
  textsOf,
} from './syntax.ts';

const PLAIN_PATTERN = /^(?:\^[^\\^$.|?*+()[\]{}]*\$?|(?:\\\.)?[^\\^$.|?*+()[\]{}]*\$)$/;

/** Ends the translation of a request, because no route can test its header in the way that lighttpd did. */
class AmbiguousHeader extends Error {}

/**
 * Translates a key of `proxy.server` or a similar table. A key with a leading slash is a path prefix, and any other is
 * a suffix.
 */
export const extensionFact = (key: string): Fact =>
  key === '' || key.startsWith('/') ? pathPrefix(key) : pathSuffixes([key]);

/** A parsed lighttpd.conf. Its methods look up which directives apply to a request. */
export class Site {
  readonly report = new ImportReport();
  /** Whether lighttpd loads the modules for files and passwords even if `server.modules` does not list them. */
  readonly addsDefaultModules: boolean;
  readonly #modules: readonly string[];
  /** The blocks are in reverse order, because a later block overrides an earlier one. */
  readonly #blocks: readonly (Scope & Pick<Block, 'directives'>)[];
  readonly #obstacles: { readonly facts: readonly Fact[]; readonly error: Untranslatable }[] = [];

  readonly #conditionals = new Map<Directive, Conditional | undefined>();
  readonly #results = new Map<unknown, Map<Directive, unknown>>();
  readonly context: ScopeContext;
  /** Returns the blocks whose conditionals lighttpd has already evaluated when a module acts. */
  readonly decidedBy: (module: string) => ReadonlySet<Block>;
  /** The patterns of the path conditionals that lighttpd evaluates with PCRE. It compares simple patterns as text instead. */
  readonly pathPatterns: string[] = [];

  constructor(blocks: readonly Block[], socketFact: ScopeContext['socketFact']) {
    const modules = blocks[0]?.directives.get('server.modules');
    const parsing = blocks[0]?.directives.get('server.http-parseopts')?.value;
    this.addsDefaultModules = isEnabled(blocks[0]?.directives.get('server.compat-module-load')?.value ?? 'enable');
    this.#modules = loadOrderOf(textsOf(modules?.value), this.addsDefaultModules);
    const decided = new Map<string, Set<Block>>();
    this.decidedBy = (module) => getOrCreate(decided, module, () => decidedBy(module, blocks, this.#modules));
    this.context = {
      socketFact,
      seesEdited: editedHeaderTest(blocks, this.#modules),
      decodesReserved: isEnabled(fieldOf(parsing, 'url-normalize-required')),
      writesSpaceAsPlus: isEnabled(fieldOf(parsing, 'url-query-20-plus')),
    };
    const scoped = blocks.map((block) => ({ ...scopeOf(block, this.context), directives: block.directives }));
    this.#blocks = scoped.toReversed();
    for (const name of this.#modules.filter((module) => !KNOWN_MODULE.test(module))) {
      if (modules)
        this.report.note(
          modules,
          `${name} is not known, and whatever it does is lost; if it guards the site, write its rule as a route or a hook`,
        );
    }
    for (const [index, { facts, directives }] of scoped.entries()) {
      const conditional = blocks[index]?.conditional;
      if (conditional?.field === 'HTTP["host"]') this.#noteOddHost(conditional);
      if (
        conditional?.field === 'HTTP["url"]' &&
        conditional.operator.endsWith('~') &&
        !PLAIN_PATTERN.test(conditional.operand)
      )
        this.pathPatterns.push(testOf(conditional, this.context)?.match ?? '^');
      for (const directive of directives.values()) {
        this.#conditionals.set(directive, conditional);
        const kind = classifyDirective(directive, index === 0);
        if (kind === 'per-request') this.report.expectRead(directive);
        if (kind === 'harmless') this.report.note(directive, differenceOf(directive));
        if (kind === 'bears-on-access') this.#obstruct(directive, facts, cureFor(directive));
      }
    }
  }

  /** Returns the module's position in the load order, or -1 if it is not loaded. */
  position(module: string): number {
    return this.#modules.indexOf(module);
  }

  /** Returns the test of the enclosing conditional, whose capture groups the directive can use as %1 to %9. */
  enclosingPattern(directive: Directive): Test | undefined {
    const conditional = this.#conditionals.get(directive);
    return conditional?.operator === '=~' ? testOf(conditional, this.context) : undefined;
  }

  /** Calls `read` once for each directive, and caches the result for the many requests that need it. */
  once<Result>(read: (site: Site, directive: Directive) => Result, directive: Directive): Result {
    const results = getOrCreate(this.#results, read, () => new Map());
    // The cast is safe, because this map holds only results of `read`.
    return getOrCreate(results, directive, () => read(this, directive)) as Result;
  }

  /** Returns the directive that applies to the request. `keys` are the alternative names of one directive. */
  setting(request: SymbolicRequest, ...keys: readonly string[]): Directive | undefined {
    const [directive, second] = this.#settings(request, keys);
    if (second)
      throw new Untranslatable(second, `cannot be combined with ${directive?.key} in one block; remove one of them`);
    return directive;
  }

  /** Like `setting`, for a directive that does nothing unless `module` is loaded. */
  moduleSetting(module: string, request: SymbolicRequest, ...keys: readonly string[]): Directive | undefined {
    return this.#isLoaded(module, keys) ? this.setting(request, ...keys) : undefined;
  }

  /** Like `moduleSetting`, but returns every one of these keys from the last applicable block that has any. */
  moduleSettings(module: string, request: SymbolicRequest, ...keys: readonly string[]): Directive[] {
    return this.#isLoaded(module, keys) ? this.#settings(request, keys) : [];
  }

  #settings(request: SymbolicRequest, keys: readonly string[]): Directive[] {
    for (const { facts, ofEditedHeaders, unknown, directives } of this.#blocks) {
      const found = keys.flatMap((key) => directives.get(key) ?? []);
      if (found.length === 0 || !request.holds(facts)) continue;
      if (!ofEditedHeaders.every((test) => this.#matchesEdited(request, test) !== test.negated)) continue;
      if (unknown)
        throw new Untranslatable(
          unknown,
          `this conditional has no equivalent, and ${found[0]?.key} depends on it; write it more simply`,
        );
      for (const directive of found) this.report.markRead(directive);
      return found;
    }
    return [];
  }

  #matchesEdited(request: SymbolicRequest, test: Test): boolean {
    const header = headerOf(test) ?? '';
    const [adding, setting] = EDITS.map((key) => this.setting(request, key));
    const set = fieldOf(setting?.value, header);
    if (set !== undefined) return new RegExp(test.match).test(textOf(set));
    const added = textOf(fieldOf(adding?.value, header));
    if (adding === undefined || added === '') return request.holds([headerFact(header, test.match)]);
    const matches = matchesAfterAdding(request, header, test.match, added);
    if (matches !== undefined) return matches;
    this.report.note(
      adding,
      `a conditional tests ${header} with the added value in it, so a client that sends that header is refused`,
    );
    throw new AmbiguousHeader(`mod_setenv adds to ${header}, and the client has sent it too.`);
  }

  #isLoaded(module: string, keys: readonly string[]): boolean {
    if (this.position(module) !== -1) return true;
    for (const { directives } of this.#blocks) {
      for (const directive of keys.flatMap((key) => directives.get(key) ?? []))
        this.report.note(directive, `not translated, as ${module} is not loaded`);
    }
    return false;
  }

  /** The directive outside all conditionals. */
  globalSetting(key: string): Directive | undefined {
    const directive = this.#blocks.at(-1)?.directives.get(key);
    if (directive) this.report.markRead(directive);
    return directive;
  }

  /** The directive in every block that has it, the global one first. */
  everySetting(key: string): Directive[] {
    return this.#blocks.toReversed().flatMap(({ directives }) => directives.get(key) ?? []);
  }

  /** Refuses every request, for a global directive that turns out to have no equivalent. */
  closeAll(directive: Directive, why: string): void {
    this.#obstruct(directive, [], why);
  }

  /** Throws if an untranslated directive may restrict access for this request. */
  expectNoObstacle(request: SymbolicRequest): void {
    const obstacle = this.#obstacles.find(({ facts }) => request.holds(facts));
    if (obstacle) throw obstacle.error;
  }

  /** Returns the result of `translate`, or the reason for refusing the request if it cannot be translated. */
  attempt<Outcome>(translate: () => Outcome): Outcome | { refused: string } {
    try {
      return translate();
    } catch (error) {
      if (error instanceof AmbiguousHeader) return { refused: error.message };
      if (!(error instanceof Untranslatable)) throw error;
      this.report.add(error.problem);
      return { refused: error.message };
    }
  }

  #noteOddHost(conditional: Conditional): void {
    const { operator, operand } = conditional;
    if (/[A-Z]/.test(operand) && !operator.endsWith('~'))
      this.report.note(conditional, 'as in lighttpd, no host has capitals');
    if (
      operator !== '==' &&
      operator !== '!=' &&
      /\$$/.test(operator === '=$' ? operator : operand) &&
      !operand.includes(':')
    ) {
      this.report.note(
        conditional,
        'as in lighttpd, a client gets around this by naming a port; hostRegex would ignore it',
      );
    }
  }

  #obstruct(directive: Directive, facts: readonly Fact[], why: string): void {
    const error = new Untranslatable(directive, why);
    this.report.add(error.problem);
    const keys = BY_EXTENSION.includes(directive.key)
      ? itemsOf(directive.value).map(({ key, value }) => key ?? textOf(value))
      : undefined;
    // These two affect every request. A command's output could contain a `global` block, wherever the command is included.
    const isEverywhere = directive.key === 'include_shell' || directive.key === 'server.modules';
    if (keys) for (const key of keys) this.#obstacles.push({ facts: [...facts, extensionFact(key)], error });
    else this.#obstacles.push({ facts: isEverywhere ? [] : facts, error });
  }
}
