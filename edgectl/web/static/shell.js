// What the operator's pages share: the token, the header, dialogs and messages.

import { get, send } from "./client.js";
import { usePoll, useStored } from "./hooks.js";
import { t } from "./language.js";
import { Field, Form, Icon, Notice } from "./parts.js";
import {
  createContext,
  html,
  useContext,
  useEffect,
  useLayoutEffect,
  useRef,
  useState,
} from "./preact.js";

const TOAST_MS = 6000;
const UNAUTHORIZED = 401;

/** Where a station's token comes from. */
export const TOKEN_HINT = t(
  "On the gateway, {command} prints an address with the token. Open it, or paste it here.",
  {
    command: html`<code>edgectl dashboard STATION.toml</code>`,
  },
);

const ShellContext = createContext();

/** What a component inside `Shell` can do; see `shell` below. */
export const useShell = () => useContext(ShellContext);

/** Polls as `usePoll` does and returns the data, or null at first. The shell shows any failure. */
export function useLoaded(load, intervalMs, inputs = []) {
  const shell = useShell();
  const { data, error } = usePoll(load, intervalMs, [shell.token, shell.refreshes, ...inputs]);
  useLayoutEffect(() => (error ? shell.report(error) : undefined), [error]);
  return data;
}

/** `hint` says where a token comes from. */
export function Shell({ hint, children }) {
  const [token, setToken] = useToken();
  const [isLocked, setLocked] = useState(false);
  const [troubles, setTroubles] = useState([]);
  const [refreshes, setRefreshes] = useState(0);
  const [toast, say] = useToast();
  const [dialog, setDialog] = useState(null);
  const open = (title, content) => setDialog({ title, content, key: performance.now() });

  const shell = {
    token,
    refreshes,
    signedIn: Boolean(token),
    isLive: troubles.length === 0,
    get: (path) => get(token, path),
    send: (method, path, body) => send(token, method, path, body),
    say,
    refresh: () => setRefreshes((count) => count + 1),
    close: () => setDialog(null),
    signIn: (text) => (setToken(text), setLocked(false), setDialog(null)),
    signOut: () => setToken(null),
    askForToken: () => open(t("Sign in"), html`<${SignIn} hint=${hint} />`),
    /** Opens a dialog that leads to an action, and so is only for those who have signed in. */
    ask: (title, content) => (token ? open(title, content) : shell.askForToken()),
    /** Does something for the operator, and says how it went. */
    async act(work, done) {
      if (!token) return shell.askForToken();
      shell.close();
      try {
        await work();
        say(done);
      } catch (error) {
        say(error.message, "bad");
      }
      shell.refresh();
    },
    /** Shows a failure to load, until the function that this returns is called. */
    report(error) {
      if (error.status !== UNAUTHORIZED) setTroubles((all) => [...all, error]);
      else if (!token) setLocked(true);
      else {
        setToken(null);
        say(t("That token is not known here."), "bad");
      }
      return () => setTroubles((all) => all.filter((each) => each !== error));
    },
  };

  const gate = html`
    <main class="gate card"><h1>${t("Sign in to edgectl")}</h1><${SignIn} hint=${hint} /></main>
  `;
  const lost = html`<${Notice} tone="bad">${troubles[0]?.message} ${t("What you see is not live.")}<//>`;
  return html`
    <${ShellContext.Provider} value=${shell}>
      <div class="lost" role="alert">${!shell.isLive && lost}</div>
      ${isLocked && !token ? gate : html`<div class="frame ${shell.isLive ? "" : "stale"}">${children}</div>`}
      ${dialog && html`<${Dialog} key=${dialog.key} title=${dialog.title}>${dialog.content}<//>`}
      <div class="toasts" role="status">
        ${toast && html`<p class="toast ${toast.tone}">${toast.text}</p>`}
      </div>
    <//>
  `;
}

export function Header({ title, subtitle, children }) {
  const { isLive, signedIn, signOut, askForToken } = useShell();
  return html`
    <header class="top">
      <img src="static/icon.svg" alt="" width="36" height="36" />
      <div class="title">
        <h1>${title}</h1>
        <p><i class="dot ${isLive ? "" : "bad"}" />${subtitle}</p>
      </div>
      ${children}
      <button class="quiet" onClick=${signedIn ? signOut : askForToken}>
        ${signedIn ? t("Sign out") : t("Sign in")}
      </button>
    </header>
  `;
}

/** A token comes after the '#', which a browser sends to no server, and leaves the address at once. */
function useToken() {
  const [token, store] = useStored("localStorage", `edgectl token ${location.pathname}`);
  const setToken = (text) => store(text && text.replace(/[^!-~]/g, ""));
  useLayoutEffect(() => {
    const take = () => {
      const given = tokenIn(location.hash);
      if (!given) return;
      setToken(given);
      history.replaceState(null, "", location.pathname);
    };
    take();
    addEventListener("hashchange", take);
    return () => removeEventListener("hashchange", take);
  }, []);
  return [token, setToken];
}

const tokenIn = (address) => new URLSearchParams(address.split("#")[1]).get("token");

function useToast() {
  const [toast, setToast] = useState(null);
  useEffect(() => {
    const timer = setTimeout(() => setToast(null), TOAST_MS);
    return () => clearTimeout(timer);
  }, [toast]);
  return [toast, (text, tone = "") => setToast(text ? { text, tone } : null)];
}

function SignIn({ hint }) {
  const { signIn } = useShell();
  return html`
    <${Form} onSubmit=${({ token }) => signIn(tokenIn(token) ?? token)}>
      <p class="muted">${hint}</p>
      <${Field} label=${t("Token")}>
        <input name="token" type="password" autocomplete="current-password" required autofocus />
      <//>
      <button class="primary">${t("Sign in")}</button>
    <//>
  `;
}

function Dialog({ title, children }) {
  const { close } = useShell();
  const ref = useRef();
  useLayoutEffect(() => {
    const element = ref.current;
    element.showModal();
    // Closing, unlike removing, gives the focus back to where it was.
    return () => element.close();
  }, []);
  return html`
    <dialog ref=${ref} aria-labelledby="dialog-title" onClose=${(event) => event.target.isConnected && close()}>
      <div class="stack">
        <div class="row">
          <h2 id="dialog-title">${title}</h2>
          <button class="quiet round" aria-label=${t("Close")} onClick=${close}><${Icon} name="close" /></button>
        </div>
        ${children}
      </div>
    </dialog>
  `;
}
