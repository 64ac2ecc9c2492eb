// Browsers start no Web Worker from a file:// address, and the search is one. There it runs in a hidden frame.
// Zensical would load a script for this from the internet, unless one of this name is given.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(address) {
      this.frame = document.documentElement.appendChild(document.createElement("iframe"));
      this.frame.hidden = true;
      this.frame.style.display = "none";
      const inside = this.frame.contentWindow;
      inside.postMessage = (data) => setTimeout(() => this.onmessage?.({ data: structuredClone(data) }));
      const script = inside.document.createElement("script");
      this.loaded = new Promise((resolve) => (script.onload = resolve));
      script.src = address;
      inside.document.head.appendChild(script);
    }

    postMessage(data) {
      const event = new MessageEvent("message", { data: structuredClone(data) });
      this.loaded.then(() => this.frame.contentWindow?.dispatchEvent(event));
    }

    terminate() {
      this.frame.remove();
    }
  };
}
