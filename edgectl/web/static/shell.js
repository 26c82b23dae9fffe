// What the operator's pages share: the token, the header, dialogs and messages.

import { get, poll, send, stored } from "./client.js";
import { field, icon, notice, submitted } from "./parts.js";
import { h, mount } from "./view.js";

const TOAST_MS = 6000;

export class Shell {
  #token = stored("localStorage", `edgectl token ${location.pathname}`);
  #dialog = null;
  #toast = null;
  #toastTimer;
  #trouble = null;

  /** `hint` says where a token comes from. */
  constructor(hint) {
    this.hint = hint;
  }

  /** `load()` fetches what `page()` shows; until it has, `page()` returns nothing. */
  start({ load, page, intervalMs }) {
    this.draw = mount(() => this.#frame(page));
    this.#takeTokenFromAddress();
    this.refresh = poll(() => this.#load(load), intervalMs);
    addEventListener("hashchange", () => {
      this.#takeTokenFromAddress();
      this.draw();
      this.refresh();
    });
  }

  get signedIn() {
    return Boolean(this.#token.get());
  }

  get = (path) => get(this.#token.get(), path);
  send = (method, path, body) => send(this.#token.get(), method, path, body);

  /** Does something for the operator, and says how it went. */
  async act(work, done) {
    if (!this.signedIn) return this.askForToken();
    this.close();
    try {
      await work();
      this.say(done);
    } catch (error) {
      this.say(error.message, "bad");
    }
    this.refresh();
  }

  say(text, tone) {
    this.#toast = text ? h("p.toast", { class: tone }, text) : null;
    clearTimeout(this.#toastTimer);
    if (text) this.#toastTimer = setTimeout(() => this.say(null), TOAST_MS);
    this.draw();
  }

  /** A dialog that leads to an action, and so is only for those who have signed in. */
  ask(title, content) {
    if (this.signedIn) this.#open(title, content);
    else this.askForToken();
  }

  #open(title, content) {
    this.#dialog = { title, content, key: performance.now() };
    this.draw();
    document.querySelector("dialog").showModal();
    document.querySelector("dialog [autofocus]")?.focus();
  }

  close() {
    document.querySelector("dialog").close();
  }

  askForToken() {
    this.#open("Sign in", () => this.#signInForm());
  }

  header(title, subtitle, navigation) {
    const signOut = () => (this.#token.set(null), this.refresh());
    return h(
      "header.top",
      h("img", { src: "static/icon.svg", alt: "", width: 36, height: 36 }),
      h(
        "div.title",
        h("h1", title),
        h("p", h("i.dot", { class: this.#trouble && "bad" }), subtitle),
      ),
      navigation,
      h(
        "button.quiet",
        { onclick: this.signedIn ? signOut : () => this.askForToken() },
        this.signedIn ? "Sign out" : "Sign in",
      ),
    );
  }

  // A token comes after the '#', which a browser sends to no server, and leaves the address at once.
  #takeTokenFromAddress() {
    const token = new URLSearchParams(location.hash.slice(1)).get("token");
    if (!token) return;
    this.#token.set(token.replace(/[^!-~]/g, ""));
    history.replaceState(null, "", location.pathname);
  }

  async #load(load) {
    try {
      await load();
      this.#trouble = null;
    } catch (error) {
      this.#trouble = error;
      if (error.status === 401 && this.signedIn) {
        this.#token.set(null);
        this.say("That token is not known here.", "bad");
        return this.#load(load);
      }
    }
    this.draw();
  }

  #signInForm() {
    const signIn = ({ token }) => {
      const pasted = token.includes("#token=")
        ? decodeURIComponent(token.split("#token=")[1])
        : token;
      this.#token.set(pasted.replace(/[^!-~]/g, ""));
      this.close();
      this.refresh();
    };
    const input = { name: "token", type: "password", required: true, autofocus: true };
    return h(
      "form.stack",
      { onsubmit: submitted(signIn) },
      h("p.muted", this.hint),
      field("Token", h("input", { ...input, autocomplete: "current-password" })),
      h("button.primary", "Sign in"),
    );
  }

  #frame(page) {
    const trouble = this.#trouble;
    const content =
      trouble?.status === 401
        ? h("main.gate.card", { key: "gate" }, h("h1", "Sign in to edgectl"), this.#signInForm())
        : h("div.frame", { class: trouble && "stale" }, page());
    const lost = trouble && trouble.status !== 401;
    return [
      h(
        "div.lost",
        { role: "alert" },
        lost && notice("bad", trouble.message, " What you see is not live."),
      ),
      content,
      h("dialog", { "aria-labelledby": "dialog-title" }, this.#dialog && this.#dialogBody()),
      h("div.toasts", { role: "status" }, this.#toast),
    ];
  }

  #dialogBody() {
    const { title, content, key } = this.#dialog;
    const close = { "aria-label": "Close", onclick: () => this.close() };
    return h(
      "div.stack",
      { key },
      h(
        "div.row",
        h("h2", { id: "dialog-title" }, title),
        h("button.quiet.round", close, icon("close")),
      ),
      content(),
    );
  }
}
