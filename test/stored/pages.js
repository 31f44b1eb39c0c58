import request from 'supertest';

/** The first group of every match. */
export const allOf = (text, pattern) => [...text.matchAll(pattern)].map(([, found]) => found);

/** A client that keeps its cookies, and fills in the gateway's forms. */
export function browser(url, userAgent = 'A browser') {
  const agent = request.agent(url).set('User-Agent', userAgent);
  async function submit(path, fields) {
    const [csrf] = allOf((await agent.get(path).expect(200)).text, /name="csrf" value="([^"]+)"/g);
    return agent
      .post(path)
      .type('form')
      .send({ csrf, ...fields });
  }
  return Object.assign(agent, { submit });
}

/** Node sends a header's characters as single bytes, and the gateway's headers are UTF-8. */
export const toHeader = (text) => Buffer.from(text).toString('latin1');
export const fromHeader = (value) => value && Buffer.from(value, 'latin1').toString();
/** With a body that is a string, Node would encode the headers as UTF-8 a second time. */
export const formBytes = (fields) => Buffer.from(String(new URLSearchParams(fields)));

/** What the account page lists: the text of each session and token. */
export async function accountItems(gateway, cookie) {
  const { text } = await gateway.http.get('/_gate/account').set('Cookie', cookie).expect(200);
  return allOf(text, /<li>(.*?)<\/li>/gs).map(textsOf);
}

/** The pieces of text between the tags. */
const textsOf = (markup) =>
  markup
    .split(/<[^>]*>/)
    .map((text) => text.trim())
    .filter(Boolean);

/** All that a reader gets of a paste. */
export async function readPaste(pastebin, id) {
  const get = (path) => pastebin.http.get(path).query({ id }).set('Remote-User', 'reader').expect(200);
  const raw = await get('/raw').responseType('blob');
  const { text } = await get('/paste');
  const part = (pattern) => textsOf(pattern.exec(text)[1]);
  return {
    type: raw.headers['content-type'],
    base64: raw.body.toString('base64'),
    title: part(/<h1[^>]*>(.*?)<\/h1>/s),
    facts: part(/<p class="facts">(.*?)<\/p>/s),
  };
}

export const pasteIds = ({ text }) => allOf(text, /href="\/paste\?id=(\w+)"/g);
