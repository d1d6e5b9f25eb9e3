// scripts/build.js writes this module from page/. As code, it goes into an app's bundle with the rest.

export const script: string;
export const styles: string;
