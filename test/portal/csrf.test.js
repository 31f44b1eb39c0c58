import { expect, it } from 'vitest';
import { csrfFor, csrfRefusal } from '../../src/portal/csrf.ts';

it("a browser's cookies vouch for its own token, and for no other", () => {
  const { headers } = csrfFor({ headers: {}, scheme: 'http' });
  const cookies = headers.filter((_, at) => at % 2 === 1).map((line) => line.split(';')[0]);
  const request = { headers: { cookie: cookies.join('; ') } };
  const reasonFor = (csrf) => csrfRefusal({ request, fields: new URLSearchParams({ csrf }) })?.reason;
  expect([cookies[0].split('=')[1], 'x'.repeat(43)].map(reasonFor)).toEqual([undefined, 'csrf-token']);
});
