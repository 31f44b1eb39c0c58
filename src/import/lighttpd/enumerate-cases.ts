import { TicketgateError } from '../../errors.ts';
import { type Fact, infer, opposite } from './facts.ts';

const MAX_CASES = 2000;

/** Stands for all requests for which the facts in `known` are true. Each call of `holds` may narrow that set further. */
export interface SymbolicRequest {
  /** Whether all these facts hold. */
  holds(facts: readonly Fact[]): boolean;
  readonly known: readonly Fact[];
}

export interface Case<Outcome> {
  readonly facts: readonly Fact[];
  readonly outcome: Outcome;
}

/**
 * Runs `serve` once for every combination of answers to its calls of `holds`, trying true before false. The resulting
 * cases form a list in which the first match wins, so each case needs only the facts that were answered with true.
 */
export function enumerateCases<Outcome>(
  given: readonly Fact[],
  serve: (request: SymbolicRequest) => Outcome,
): Case<Outcome>[] {
  const cases: Case<Outcome>[] = [];
  let answers: boolean[] = [];
  do {
    if (cases.length >= MAX_CASES) {
      throw new TicketgateError(
        'too-complex',
        `The conditionals combine into more than ${MAX_CASES} routes. Import one site at a time.`,
      );
    }
    const known = [...given];
    const facts: Fact[] = [];
    const ruledOut: (readonly Fact[])[] = [];
    let asked = 0;
    const holds = (wanted: readonly Fact[]): boolean => {
      const open: Fact[] = [];
      for (const fact of wanted) {
        const verdict = infer([...known, ...open], fact);
        if (verdict === false) return false;
        if (verdict === undefined) open.push(fact);
      }
      const [first, second] = open;
      if (first === undefined) return true;
      const supposed = [...known, ...open];
      if (ruledOut.some((all) => all.every((fact) => infer(supposed, fact)))) return false;
      answers[asked] ??= true;
      if (answers[asked++]) {
        known.push(...open);
        facts.push(...open);
        return true;
      }
      if (second) ruledOut.push(open);
      else known.push(opposite(first));
      return false;
    };
    cases.push({ outcome: serve({ holds, known }), facts });
    const last = answers.lastIndexOf(true);
    answers = last === -1 ? [] : [...answers.slice(0, last), false];
  } while (answers.length > 0);
  return withoutRedundantCases(cases, given);
}

/** Drops each case whose requests would get the same outcome from the cases after it. */
function withoutRedundantCases<Outcome>(cases: readonly Case<Outcome>[], given: readonly Fact[]): Case<Outcome>[] {
  const needed: (Case<Outcome> & { id: string })[] = [];
  for (const one of cases.toReversed()) {
    const id = JSON.stringify(one.outcome);
    const known = [...given, ...one.facts];
    const decisive = needed.find(
      (later) =>
        !later.facts.some((fact) => infer(known, fact) === false) &&
        (later.id !== id || later.facts.every((fact) => infer(known, fact))),
    );
    if (decisive?.id !== id) needed.unshift({ ...one, id });
  }
  return needed;
}
