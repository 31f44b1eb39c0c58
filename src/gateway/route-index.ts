import type { Conditions } from '../config/route-config.ts';
import { getOrCreate } from '../get-or-create.ts';

/** Routes by the whole segments of their path prefix. */
interface Branch {
  readonly positions: number[];
  readonly children: Map<string, Branch>;
}

const newBranch = (): Branch => ({ positions: [], children: new Map() });

/** Finds the first route that matches, without looking at those whose host or path rules them out. */
export class RouteIndex {
  readonly #table: readonly Conditions[];
  readonly #anyHost = newBranch();
  /** By name, and by what follows the star of a wildcard. */
  readonly #byHost = new Map<string, Branch>();

  constructor(table: readonly Conditions[]) {
    this.#table = table;
    for (const [position, { host, path }] of table.entries()) {
      const roots = host?.map((name) => getOrCreate(this.#byHost, name.replace(/^\*/, ''), newBranch)) ?? [
        this.#anyHost,
      ];
      for (const root of roots) {
        const segments = path.split('/').slice(1, -1);
        segments
          .reduce((branch, segment) => getOrCreate(branch.children, segment, newBranch), root)
          .positions.push(position);
      }
    }
  }

  /** The position of the first candidate for which `matches` holds, or the table's length. It has the last word. */
  first(host: string, path: string, matches: (conditions: Conditions) => boolean): number {
    let best = this.#search(this.#anyHost, path, matches, this.#table.length);
    if (this.#byHost.size === 0) return best;
    for (let at = 0; at !== -1; at = host.indexOf('.', at + 1)) {
      best = this.#search(this.#byHost.get(host.slice(at)), path, matches, best);
    }
    return best;
  }

  #search(
    root: Branch | undefined,
    path: string,
    matches: (conditions: Conditions) => boolean,
    before: number,
  ): number {
    let best = before;
    for (let branch = root, start = 1; branch !== undefined; ) {
      for (const position of branch.positions) {
        if (position >= best) break;
        const conditions = this.#table[position];
        if (conditions !== undefined && matches(conditions)) best = position;
      }
      if (branch.children.size === 0 || start >= path.length) break;
      const slash = path.indexOf('/', start);
      const end = slash === -1 ? path.length : slash;
      branch = branch.children.get(path.slice(start, end));
      start = end + 1;
    }
    return best;
  }
}
