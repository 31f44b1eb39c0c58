// Makes a paste from a file. It is sent as it is, so that it keeps its encoding and its line ends.

const [box, picker, remover, problem, editor] = ['upload', 'file', 'remove-file', 'upload-problem', 'content'].map(
  (id) => document.getElementById(id),
);
const { form } = editor;
const bar = box.querySelector('progress');
const submitter = form.querySelector('[type=submit]');

/** The form's address has the pastebin's prefix, if there is one. */
const pastebinUrl = (path) => new URL(path, form.action);

function show(message = '') {
  problem.textContent = message;
  problem.hidden = message === '';
  // What was typed stays, and comes back with the file's removal.
  editor.disabled = picker.files.length > 0;
  remover.hidden = !editor.disabled;
}

/** It has a byte-order mark, or most of its characters have a zero byte on the same side. */
function isUtf16(bytes) {
  if (bytes[0] + bytes[1] === 0xfe + 0xff) return true;
  const zeros = (side) => bytes.filter((byte, at) => at % 2 === side && byte === 0 && bytes[at ^ 1] !== 0).length;
  return bytes.length > 2 && bytes.length % 2 === 0 && Math.max(zeros(0), zeros(1)) * 4 > bytes.length;
}

async function whyNot(file) {
  const excess = file.size - Number(editor.dataset.maxSize);
  if (excess > 0) return `is too large, by ${excess.toLocaleString('en')} bytes`;
  const start = new Uint8Array(await file.slice(0, 8192).arrayBuffer());
  if (start.length === 0) return 'is empty';
  return start.includes(0) && !isUtf16(start) ? 'is not a text file' : undefined;
}

async function checkChoice() {
  const [file] = picker.files;
  const why = file && (await whyNot(file).catch(() => 'cannot be read'));
  if (why) picker.value = '';
  show(why && `${file.name} ${why}.`);
}

function failureOf({ status, responseText }) {
  if (status === 401) return 'You are not signed in. Sign in in another tab, and send the file again.';
  if (status === 0) return 'The upload broke off. Send the file again.';
  // The pastebin answers with a line of text, and the gateway with JSON.
  return responseText.startsWith('{') ? JSON.parse(responseText).detail : responseText.slice(0, 200);
}

function upload(file) {
  const options = new URLSearchParams(new FormData(form));
  options.delete('newlines');
  options.set('title', options.get('title') || file.name.slice(0, form.elements.title.maxLength));
  const request = new XMLHttpRequest();
  request.upload.addEventListener('progress', ({ loaded, total }) => {
    bar.value = loaded / total;
  });
  request.addEventListener('loadend', () => {
    submitter.disabled = false;
    if (request.status === 201) return location.assign(pastebinUrl(`paste${new URL(request.responseText).search}`));
    bar.hidden = true;
    show(failureOf(request));
  });
  request.open('POST', pastebinUrl(`raw?${options}`));
  request.setRequestHeader('X-Requested-With', 'XMLHttpRequest');
  request.send(file);
  Object.assign(bar, { hidden: false, value: 0 });
  submitter.disabled = true;
  show();
}

const hasFiles = (event) => event.dataTransfer.types.includes('Files');

document.addEventListener('dragover', (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  box.classList.add('dropping');
});
document.addEventListener('dragleave', () => box.classList.remove('dropping'));
document.addEventListener('drop', (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  box.classList.remove('dropping');
  if (event.dataTransfer.files.length !== 1) return show('Drop one file at a time.');
  picker.files = event.dataTransfer.files;
  checkChoice();
});
picker.addEventListener('change', checkChoice);
remover.addEventListener('click', () => {
  picker.value = '';
  show();
  picker.focus();
});
form.addEventListener('submit', (event) => {
  if (picker.files.length === 0) return;
  event.preventDefault();
  upload(picker.files[0]);
});
// Going back restores the choice.
addEventListener('pageshow', () => {
  bar.hidden = true;
  show();
});
box.hidden = false;
