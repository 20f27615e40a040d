// A static page cannot know that its next update failed, but the reader's clock can.
for (const warning of document.querySelectorAll("[data-due]")) warning.hidden = Date.now() < Date.parse(warning.dataset.due);
