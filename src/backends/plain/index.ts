import { DigestFileBackend } from '../file/digest-backend.ts';
import { type FileBackendModule, fileBackendModule } from '../file/module.ts';
import { plainFormat } from './format.ts';

export const plain: FileBackendModule = {
  ...fileBackendModule(plainFormat, DigestFileBackend, 'plain'),
  hasDigest: true,
};
