const NON_ASCII = /[^\x00-\x7f]/;

/** One spelling for all the paths that a case-insensitive upstream or file system may take for the same. */
export function foldCase(path: string): string {
  if (!NON_ASCII.test(path)) return path.toLowerCase();
  // Going through upper case also joins the long s and the dotless i with their ASCII twins. Final sigma is folded
  // because it depends on what follows, and a prefix must fold as it does inside a longer path.
  return path.normalize('NFC').replaceAll('İ', 'i').toUpperCase().toLowerCase().replaceAll('ς', 'σ');
}
