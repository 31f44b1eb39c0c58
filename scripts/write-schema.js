import { writeFileSync } from 'node:fs';
import { jsonSchema } from '#dist/gateway/load-config.js';

const file = new URL('../config/ticketgate.schema.json', import.meta.url);
writeFileSync(file, `${JSON.stringify(jsonSchema(), null, 2)}\n`);
