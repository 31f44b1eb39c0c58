import fc from 'fast-check';

/** `npm run fuzz` sets this, and takes new seeds. A failure prints its seed, which FUZZ_SEED repeats. */
const factor = Number(process.env.FUZZ_FACTOR ?? 1);
const seed = process.env.FUZZ_SEED ?? (factor === 1 ? 1 : undefined);

export const TIMEOUT = 60_000 * factor;

export const holds = (runs, property) => fc.assert(property, { numRuns: runs * factor, seed: seed && Number(seed) });

/** Text made of a grammar's own pieces, which gets much further into a parser than random letters do. */
export const textOf = (pieces, maxLength = 16) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: 'max' }).map((parts) => parts.join(''));

/** An input for an entry of PARSERS or PROTOCOLS: one of its starts, followed by its pieces or by any bytes. */
export const inputOf = ({ starts, pieces }) =>
  fc
    .tuple(
      fc.constantFrom(...starts),
      fc.oneof(
        textOf(pieces),
        textOf(pieces, 4),
        fc.string({ unit: fc.integer({ min: 0, max: 255 }).map(String.fromCharCode) }),
      ),
    )
    .map((parts) => parts.join(''));
