// The child process of writable-files.ts. It becomes the gateway's user, and prints why that user cannot write a file.

import { whyNotWritable } from '../backends/editing/write-access.ts';
import { becomeUser } from '../server/privileges/system-user.ts';

const [user = '', file = ''] = process.argv.slice(2);
becomeUser(JSON.parse(user));
process.stdout.write((await whyNotWritable(file)) ?? '');
