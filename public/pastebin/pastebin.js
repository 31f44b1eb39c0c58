// Every page works without this file. A shared paste has it inline, after conveniences.js and without the import.
import { copyOnClick, showLocalTimes } from './conveniences.js';

function enhanceEditor(editor) {
  editor.addEventListener('input', () => {
    const excess = new Blob([editor.value]).size - Number(editor.dataset.maxSize);
    editor.setCustomValidity(excess > 0 ? `The paste is too large, by ${excess.toLocaleString('en')} bytes.` : '');
  });
  editor.addEventListener('keydown', (event) => {
    if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) editor.form.requestSubmit();
  });
}

const copyButton = document.getElementById('copy');
if (copyButton) {
  copyButton.hidden = false;
  copyOnClick(copyButton, document.getElementById('text'));
}

const editor = document.getElementById('content');
if (editor) enhanceEditor(editor);

showLocalTimes();
