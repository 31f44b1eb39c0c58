import { DigestFileBackend } from '../file/digest-backend.ts';
import { type FileBackendModule, fileBackendModule } from '../file/module.ts';
import { htdigestFormat } from './format.ts';

export const htdigest: FileBackendModule = {
  ...fileBackendModule(htdigestFormat, DigestFileBackend, 'htdigest'),
  hasDigest: true,
  checkDigest({ at, value }, report) {
    const hashes = new Set(value.algorithms?.map(({ hash }) => hash));
    if (hashes.has('SHA-256') && hashes.has('SHA-512-256')) {
      report.error([...at, 'algorithms'], 'SHA-256 and SHA-512-256 look alike in an htdigest file; keep one of them');
    }
  },
};
