export interface ByteRange {
  readonly start: number;
  /** The first byte that is left out. */
  readonly end: number;
}

/**
 * The part of a file that a Range header asks for (RFC 9110 section 14.1.2). Undefined means that the whole file is
 * sent with a 200, because the header is malformed or asks for separate parts.
 */
export function parseRange(header: string, size: number): ByteRange | 'unsatisfiable' | undefined {
  const items = /^bytes=(.*)$/i.exec(header)?.[1]?.split(',') ?? [];
  const specs = items.map((item) => item.trim()).filter(Boolean);
  if (specs.length === 0) return undefined;
  const ranges: ByteRange[] = [];
  for (const spec of specs) {
    const [, first, last] = /^(\d*)-(\d*)$/.exec(spec) ?? [];
    if (!first && !last) return undefined;
    // A suffix range of an empty file is satisfiable, but no Content-Range can describe it.
    if (!first && size === 0 && Number(last) > 0) return undefined;
    const start = first ? Number(first) : Math.max(size - Number(last), 0);
    const end = first && last ? Math.min(Number(last) + 1, size) : size;
    if (start < end) ranges.push({ start, end });
  }
  return ranges.length === 0 ? 'unsatisfiable' : joined(ranges);
}

function joined(ranges: readonly ByteRange[]): ByteRange | undefined {
  let whole: ByteRange | undefined;
  for (const { start, end } of ranges.toSorted((a, b) => a.start - b.start)) {
    if (whole && start > whole.end) return undefined;
    whole = { start: whole?.start ?? start, end: Math.max(whole?.end ?? 0, end) };
  }
  return whole;
}
