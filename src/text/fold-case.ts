const NON_ASCII = /[^\x00-\x7f]/;

/** Gives the same result for all paths that a case-insensitive upstream or file system may treat as equal. */
export function foldCase(path: string): string {
  if (!NON_ASCII.test(path)) return path.toLowerCase();
  // Going through upper case also maps the long s and the dotless i to their ASCII counterparts. Final sigma is folded
  // because its form depends on what follows, and a prefix must fold the same way as it does inside a longer path.
  return path.normalize('NFC').replaceAll('İ', 'i').toUpperCase().toLowerCase().replaceAll('ς', 'σ');
}
