// The image has neither curl nor wget. Docker takes exit code 1 for unhealthy, and keeps what is printed.
import { once } from 'node:events';

const url = process.env.HEALTH_URL;
try {
  // Not fetch, which refuses the ports that browsers block.
  const { get } = await import(/^https:/i.test(url) ? 'node:https' : 'node:http');
  const [response] = await once(get(url, { signal: AbortSignal.timeout(4000) }), 'response');
  if (response.statusCode >= 300) throw new Error(`status ${response.statusCode}`);
  process.exit(0);
} catch (error) {
  process.stderr.write(`${url}: ${error.cause?.message ?? (error.message || error.code)}\n`);
  process.exit(1);
}
