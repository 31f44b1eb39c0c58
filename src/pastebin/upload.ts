import type { Request, Response } from 'express';
import { declaredCharset } from './charset.ts';
import { type Fields, isNamed, OTHER_FIELDS_BYTES, percentDecode, queryOf, readBody } from './form-fields.ts';
import { boundaryOf, type Part, parseMultipart, severalFiles } from './multipart.ts';
import { type NewPaste, OPTIONS, pasteFromUpload, tooLarge, type Upload } from './new-paste.ts';
import { Refusal } from './refusal.ts';

/** The paste is the file. Without a file, as with `curl -F 'f=<-'`, it is the field that is not an option. */
function contentPartOf(parts: readonly Part[]): Part | undefined {
  const [file, ...otherFiles] = parts.filter((part) => part.file);
  if (otherFiles.length > 0) throw severalFiles();
  return file ?? parts.find(({ name }) => !OPTIONS.some((option) => isNamed(name, option)));
}

function fromParts(parts: readonly Part[], query: Fields): Upload {
  const content = contentPartOf(parts);
  const others = parts.filter((part) => part !== content);
  return {
    content: content?.bytes ?? Buffer.alloc(0),
    charset: declaredCharset(content?.file?.type),
    fileName: content?.file?.name,
    options: [...query, ...others.map(({ name, bytes }) => [name, bytes] as const)],
  };
}

/** Reads the paste that a program sends: a multipart form with a file, or any other body as it is. */
export async function readUpload(req: Request, res: Response, maxSize: number): Promise<NewPaste> {
  // RFC 9110 section 14.5. `curl -C` would otherwise store the end of a file as if it were all of it.
  if (req.method === 'PUT' && req.get('content-range') !== undefined) {
    throw new Refusal(400, 'bad-body', 'An upload cannot be resumed. Send the whole file.');
  }
  const type = req.get('content-type');
  const boundary = boundaryOf(type);
  const body = await readBody(req, res, boundary ? maxSize + OTHER_FIELDS_BYTES : maxSize, tooLarge(maxSize));
  const query = queryOf(req.url);
  if (boundary) return pasteFromUpload(fromParts(await parseMultipart(body, boundary), query), maxSize);
  const fileName = req.method === 'PUT' ? percentDecode(req.path) : undefined;
  return pasteFromUpload({ content: body, charset: declaredCharset(type), fileName, options: query }, maxSize);
}
