// The garbage collector frees received frames tens of MiB at a time. glibc's malloc hands that much
// back to the system, and the next frames fault it in again, which can cost more than decrypting
// them. It learns to keep twice the size of the largest block that was freed, up to 32 MiB. So a
// process that receives in bulk drops one such block, untouched. Other allocators ignore this.

const BULK_FRAME = 32 * 1024
const BULK_TOTAL = 32 * 1024 * 1024
const LESSON = 31 * 1024 * 1024

let left = BULK_TOTAL

export function noteArrival(size: number): void {
  if (size < BULK_FRAME || left <= 0) return
  left -= size
  if (left <= 0) Buffer.allocUnsafeSlow(LESSON)
}
