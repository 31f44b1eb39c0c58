/** What `events --json` prints, oldest first. */
export async function eventsOf(site, ...flags) {
  const { code, stdout, stderr } = await site.commandInProcess('events', '--json', ...flags);
  if (code !== 0) throw new Error(stderr);
  return JSON.parse(stdout).reverse();
}

export const inShort = ({ kind, user = '?', means, detail }) => [kind, user, means, detail].filter(Boolean).join(' ');

/** For `expect.poll`: a gateway writes an event just after its answer. */
export const listed =
  (site, ...flags) =>
  async () =>
    (await eventsOf(site, ...flags)).map(inShort);

/** The kinds on someone's account page, oldest first. */
export async function shownTo(visitor) {
  const { text } = await visitor.get('/_gate/account');
  return [...text.matchAll(/<tr data-kind="([\w-]+)"/g)].map(([, kind]) => kind).reverse();
}
