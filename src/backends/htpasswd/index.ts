import { FileBackend } from '../file/file-backend.ts';
import { fileBackendModule } from '../file/module.ts';
import { htpasswdFormat } from './format.ts';

export const htpasswd = fileBackendModule(htpasswdFormat, FileBackend, 'htpasswd');
