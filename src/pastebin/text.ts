import { decodePaste } from './charset.ts';

/** The text as a page can hold it: no byte-order mark, LF line ends, and a visible sign for NUL. */
export function readableText(bytes: Buffer, declaredCharset: string | null = null): string {
  return decodePaste(bytes, declaredCharset).replace(/\r\n?/g, '\n').replaceAll('\0', '␀');
}

export const MIB = 1024 ** 2;
const GIB = 1024 ** 3;

export function formatSize(bytes: number): string {
  if (bytes < 1024) return bytes === 1 ? '1 byte' : `${bytes} bytes`;
  const [unit, scale] = bytes < MIB ? ['KiB', 1024] : bytes < GIB ? ['MiB', MIB] : ['GiB', GIB];
  return `${Number((bytes / scale).toFixed(1))} ${unit}`;
}
