/** Every released main, oldest first. Add a line for each new one, and never change or remove one. */
export const RELEASES = [{ name: "format-1", commit: "6dbbe13a710e229c3fabf7eb1685d19d65c40a9d" }];
