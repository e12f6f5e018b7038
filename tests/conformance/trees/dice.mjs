// Seeded choices (mulberry32), so that a seed means the same world on every machine.
export class Dice {
  constructor(seed) {
    this.state = Math.imul(seed, 0x9e3779b1)
  }

  fraction() {
    this.state = (this.state + 0x6d2b79f5) | 0
    let bits = Math.imul(this.state ^ (this.state >>> 15), this.state | 1)
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61)
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32
  }

  chance(probability) {
    return this.fraction() < probability
  }

  between(least, most) {
    return least + Math.floor(this.fraction() * (most - least + 1))
  }

  pick(items) {
    return items[this.between(0, items.length - 1)]
  }

  // Up to `count` different items, in a random order.
  some(items, count) {
    const rest = [...items]
    const chosen = []
    while (chosen.length < count && rest.length > 0) {
      chosen.push(...rest.splice(this.between(0, rest.length - 1), 1))
    }
    return chosen
  }
}
