import type { Exchange } from '../../handlers/handler.ts';

/**
 * Returns the response's media type in lower case, with its parameters. For a file, the type is known even in a
 * 304 without Content-Type.
 */
export function mediaTypeOf({ res, fileType }: Exchange): string {
  return String(res.getHeader('content-type') ?? fileType ?? '').toLowerCase();
}

/** Each of `types` is the beginning of a media type, or a suffix such as `+json`. */
export function isAmongTypes(type: string, types: readonly string[]): boolean {
  const [essence = ''] = type.split(';');
  return types.some((listed) => (listed.startsWith('+') ? essence.trim().endsWith(listed) : type.startsWith(listed)));
}

/** The items of a header that is a list, in lower case. */
export function itemsOf(header: string | number | readonly string[] | undefined): string[] {
  return String(header ?? '')
    .toLowerCase()
    .split(',')
    .flatMap((item) => item.trim() || []);
}
