import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";

let show: (message: { text: string }) => void = () => {};

/** Says that something went through. */
export const toast = (text: string): void => show({ text });

export function Toast(): VNode {
  const [message, setMessage] = useState<{ text: string } | null>(null);
  show = setMessage;
  useEffect(() => {
    const timer = message && setTimeout(() => setMessage(null), 4_000);
    return () => clearTimeout(timer ?? undefined);
  }, [message]);
  return (
    <div class="toast" role="status">
      {message?.text}
    </div>
  );
}
