import { STATUS_CODES } from 'node:http';
import { type Html, html } from '../../pages/html.ts';
import { versioned } from '../../pages/public-files.ts';
import type { Identity } from '../identity.ts';
import type { Refusal } from '../refusal.ts';

export interface Page {
  title: string;
  /** The page's path, if the menu has an entry for it. */
  path?: string;
  body: Html;
}

const MENU = [
  ['/', 'New paste'],
  ['/recent_pastes', 'Recent'],
  ['/my_pastes', 'My pastes'],
];

function navigation(page: Page, { user, name }: Identity, prefix: string): Html {
  const link = ([path, label]: string[]): Html =>
    html`<a href="${prefix}${path}"${path === page.path && html` aria-current="page"`}>${label}</a>`;
  return html`<nav aria-label="Main">${MENU.map(link)}</nav>
<form class="account" method="post" action="/_gate/logout">${prefix && html`<input type="hidden" name="url" value="${prefix}/">`}
<a href="/_gate/account"><span class="visually-hidden">Signed in as </span><bdi title="${user}">${name ?? user}</bdi></a>
<button type="submit" class="secondary">Sign out</button>
</form>`;
}

/** The start of a document, up to its title. */
export function head(title: string): Html {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${title} · Pastebin</title>`;
}

export function layout(page: Page, identity: Identity | undefined, prefix: string): Html {
  return html`${head(page.title)}
<link rel="icon" href="${prefix}/assets/icon.svg">
<link rel="stylesheet" href="${prefix}/assets/${versioned('shared', 'base.css')}">
<link rel="stylesheet" href="${prefix}/assets/${versioned('pastebin', 'pastebin.css')}">
<link rel="stylesheet" href="${prefix}/assets/${versioned('pastebin', 'code.css')}">
<script type="module" src="${prefix}/assets/${versioned('pastebin', 'pastebin.js')}"></script>
</head>
<body>
<a class="skip" href="#main">Skip to the content</a>
<header><div class="container">
<a class="brand" href="${prefix}/"><img src="${prefix}/assets/icon.svg" alt="" width="26" height="26">Pastebin</a>
${identity && navigation(page, identity, prefix)}
</div></header>
<main id="main" class="container">${page.body}</main>
</body>
</html>
`;
}

/** `startPage` is left out for a visitor who may not open it. */
export function refusalPage({ status, message }: Refusal, startPage?: string): Page {
  const title = STATUS_CODES[status] ?? 'Refused';
  const link = startPage && html`<a href="${startPage}">Go to the start page</a>`;
  return { title, body: html`<div class="empty"><h1>${title}</h1><p>${message}</p>${link}</div>` };
}
