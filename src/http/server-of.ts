const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|0\.0\.0\.0|\[::1?\])$/;

/**
 * Returns the same key for all URLs that probably lead to one server. It ignores the path, and the spelling of
 * loopback.
 */
export function serverOf(url: string): string {
  const parsed = URL.parse(url);
  return parsed?.hostname ? `${parsed.hostname.replace(LOOPBACK, 'localhost')}:${parsed.port}` : url;
}
