/** Decodes the percent-escapes of a string that has one character for each byte. Invalid escapes are left unchanged. */
export function unescapeBuffer(text: string): Buffer {
  const bytes = text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return Buffer.from(bytes, 'latin1');
}

export const escapeByte = (byte: string): string =>
  `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** Percent-encodes the bytes above ASCII, which a URL may not contain unescaped. */
export function escapeHighBytes(text: string): string {
  return text.replace(/[\x80-\xff]/g, escapeByte);
}
