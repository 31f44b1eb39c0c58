/** The offered encodings that the client takes, the best first (RFC 9110 section 12.5.3). */
export function acceptedEncodings<Name extends string>(header: string | undefined, offered: readonly Name[]): Name[] {
  const weights = new Map<string, number>();
  for (const item of header?.toLowerCase().split(',') ?? []) {
    const [written = '', ...parameters] = item.split(';').map((part) => part.trim());
    const name = written === 'x-gzip' ? 'gzip' : written;
    const quality = parameters.find((parameter) => /^q\s*=/.test(parameter))?.split('=')[1] ?? '1';
    // An unreadable weight counts as 0. If an encoding is listed twice, the lower weight applies.
    weights.set(name, Math.min(Number(quality) || 0, weights.get(name) ?? 1));
  }
  const weightOf = (name: string): number => weights.get(name) ?? weights.get('*') ?? 0;
  return offered
    .filter((name) => weightOf(name) > 0 && weightOf(name) >= weightOf('identity'))
    .sort((a, b) => weightOf(b) - weightOf(a));
}
