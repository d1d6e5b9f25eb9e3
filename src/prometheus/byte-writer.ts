/** Appends to one reused buffer. Callers `reserve` first, so that the appends themselves check nothing. */
export class ByteWriter {
  bytes: Buffer;
  length = 0;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
  }

  reserve(room: number): void {
    if (this.length + room <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.length + room));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }

  /** Reserves its own room. */
  text(text: string): void {
    this.reserve(text.length * 3);
    this.length += this.bytes.write(text, this.length);
  }

  copy(source: Uint8Array): void {
    this.bytes.set(source, this.length);
    this.length += source.length;
  }

  /** For a few bytes, where a loop is cheaper than a call into the runtime. */
  copyShort(source: Uint8Array): void {
    const { bytes } = this;
    let at = this.length;
    for (let index = 0; index < source.length; index++) bytes[at++] = source[index] as number;
    this.length = at;
  }

  /** For text known to be short ASCII. */
  ascii(text: string): void {
    const { bytes } = this;
    let at = this.length;
    for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index);
    this.length = at;
  }
}
