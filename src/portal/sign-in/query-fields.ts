import type { Visit } from '../reply.ts';

/**
 * Takes `ticket`, `url` and `prompt` from the query where the form lacks them. Credentials never come from the query.
 */
export function withQuery(visit: Visit): Visit {
  const fields = new URLSearchParams(visit.fields);
  for (const [name, value] of new URLSearchParams(visit.request.target.search))
    if (['ticket', 'url', 'prompt'].includes(name) && !fields.has(name)) fields.set(name, value);
  return { ...visit, fields };
}
