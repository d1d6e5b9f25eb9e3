import { ByteWriter } from './byte-writer';

const [VARINT, DOUBLE, DELIMITED] = [0, 1, 2];
const MAX_VARINT_BYTES = 10;

/** Writes protobuf's wire format. */
export class Wire extends ByteWriter {
  /** For a whole number that is not negative. Division, since bit operations stop at 32 bits. */
  varint(value: number): void {
    this.reserve(MAX_VARINT_BYTES);
    let rest = value;
    for (; rest > 127; rest = Math.floor(rest / 128)) this.bytes[this.length++] = (rest % 128) | 128;
    this.bytes[this.length++] = rest;
  }

  zigzag(value: number): void {
    this.varint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  uint(field: number, value: number): void {
    this.varint(field * 8 + VARINT);
    this.varint(value);
  }

  sint(field: number, value: number): void {
    this.varint(field * 8 + VARINT);
    this.zigzag(value);
  }

  double(field: number, value: number): void {
    this.varint(field * 8 + DOUBLE);
    this.reserve(8);
    this.length = this.bytes.writeDoubleLE(value, this.length);
  }

  string(field: number, text: string): void {
    const start = this.open(field);
    this.text(text);
    this.close(start);
  }

  /** Fields that were encoded before, kept as one character for each byte. */
  encoded(fields: string): void {
    this.reserve(fields.length);
    this.length += this.bytes.write(fields, this.length, 'latin1');
  }

  /** Begins a message or a packed list. `close` takes what this returns. */
  open(field: number): number {
    this.varint(field * 8 + DELIMITED);
    this.varint(0);
    return this.length;
  }

  /** Puts the length before the content, which moves if one byte is too few for that. */
  close(start: number): void {
    const size = this.length - start;
    let extra = 0;
    for (let rest = size; rest > 127; rest >>>= 7) extra++;
    this.reserve(extra + MAX_VARINT_BYTES);
    if (extra > 0) this.bytes.copyWithin(start + extra, start, this.length);
    this.length = start - 1;
    this.varint(size);
    this.length += size;
  }
}
