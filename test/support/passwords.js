export const PASSWORD_PAGE = '/_gate/account/password';

/** For `openSite`: Basic under /basic/, and elsewhere sessions and tokens. */
export const ROUTES = [
  { path: '/basic/', auth: { method: 'basic', backend: 'b', realm: 'ticketgate' }, respond: 200 },
  { auth: { ticket: 't', tokens: true }, respond: 200 },
];

export const basicStatus = async (site, user, password) => (await site.get('/basic/').auth(user, password)).status;

export const changePassword = (visitor, current, password, fields) =>
  visitor.post(PASSWORD_PAGE, { current, password, confirm: password, ...fields });

export const alertOn = ({ text }) => /role="alert">(.*?)</s.exec(text)?.[1];
