// Hooks for polling, for the browser's storage, and for what the window tells.

import { useEffect, useLayoutEffect, useRef, useState } from "./preact.js";

/**
 * Calls `load(previous)` while the page is in view: at once, whenever `inputs` change, and
 * `intervalMs(data)` after each answer. `data` outlasts an `error`.
 */
export function usePoll(load, intervalMs, inputs = []) {
  const [result, setResult] = useState({ data: null, error: null });
  const latest = useRef();
  latest.current = { load, intervalMs, data: result.data };
  useEffect(() => {
    let timer = null;
    let isOver = false;
    const run = async () => {
      clearTimeout(timer);
      timer = null;
      let { data } = latest.current;
      let error = null;
      try {
        data = await latest.current.load(data);
      } catch (thrown) {
        error = thrown;
      }
      if (isOver) return;
      setResult((old) => (old.data === data && old.error === error ? old : { data, error }));
      timer = setTimeout(resume, latest.current.intervalMs(data));
    };
    const resume = () => document.hidden || timer === null || run();
    document.addEventListener("visibilitychange", resume);
    run();
    return () => {
      isOver = true;
      clearTimeout(timer);
      document.removeEventListener("visibilitychange", resume);
    };
  }, inputs);
  return result;
}

/** State that is kept in "localStorage" or "sessionStorage", if the browser allows it. */
export function useStored(storage, name) {
  const [value, setValue] = useState(() => attempt(() => window[storage].getItem(name)));
  const store = (next) => {
    attempt(() => (next ? window[storage].setItem(name, next) : window[storage].removeItem(name)));
    setValue(next);
  };
  return [value, store];
}

function attempt(action) {
  try {
    return action();
  } catch {
    return null;
  }
}

/** What `read()` gives, read again at each of the window's events of this name. */
export function useWindow(event, read) {
  const [value, setValue] = useState(read);
  useLayoutEffect(() => {
    const update = () => setValue(read());
    addEventListener(event, update);
    return () => removeEventListener(event, update);
  }, [event]);
  return value;
}

export function useWidth(ref) {
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) =>
      setWidth(Math.floor(contentRect.width)),
    );
    observer.observe(ref.current);
    return () => observer.disconnect();
  }, []);
  return width;
}
