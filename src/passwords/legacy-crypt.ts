import { createRequire } from 'node:module';

// One package has no types, and the other's types do not describe its CommonJS export. Both take bytes as a Latin-1 string.
const require = createRequire(import.meta.url);
export const md5Crypt: (bytes: string, setting: string) => string = require('apache-md5');
export const desCrypt: (bytes: string, salt: string) => string = require('unix-crypt-td-js');
