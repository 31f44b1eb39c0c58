/**
 * Encodes the part of an SCGI request that comes before its body: the variables as a netstring, with CONTENT_LENGTH
 * first.
 */
export function encodeScgiRequest({ CONTENT_LENGTH = '0', ...others }: Readonly<Record<string, string>>): Buffer {
  const pairs = Object.entries({ CONTENT_LENGTH, ...others, SCGI: '1' }).flat();
  const text = `${pairs.join('\0')}\0`;
  return Buffer.from(`${Buffer.byteLength(text)}:${text},`);
}
