import { byId, element, fill } from './dom.js';
import * as format from './format.js';

// Hot is this many times the other partitions' mean, over enough reads that chance cannot explain it.
const HOT_FACTOR = 2;
const FEWEST_HOT_READS = 50;
const MOST_NAMED = 3;
const MOST_WITH_SHARES = 16;
const MOST_NUMBERED = 128;

export function showPartitions(stats, partitions) {
  const sum = list => list.reduce((total, partition) => total + partition.reads, 0);
  const total = sum(partitions);
  const shareOf = reads => format.percent(total ? reads / total : 0, 0);
  const isHot = ({ reads }) => partitions.length > 1 && reads >= FEWEST_HOT_READS && reads > HOT_FACTOR * (total - reads) / (partitions.length - 1);
  const hot = partitions.filter(isHot).sort((a, b) => b.reads - a.reads);

  fill(byId('balance'), hot.length
    ? `Hot: ${hot.slice(0, MOST_NAMED).map(({ index, reads }) => `partition ${index} takes ${shareOf(reads)} of reads`).join('; ')}${hot.length > MOST_NAMED ? `; and ${hot.length - MOST_NAMED} more` : ''}.`
    : `${format.counted(partitions.length, 'partition')} on ${format.counted(stats.silos.length, 'silo')}. None is hot.`);

  const isExposed = partition => stats.backups > 0 && !partition.backupSilo;
  const exposed = partitions.filter(isExposed);
  const backupOf = partition => !stats.backups ? '' : partition.backupSilo ? `, backup on ${addressOf(partition.backupSilo)}` : ', no backup';
  byId('backups').hidden = byId('backup-key').hidden = !stats.backups;
  byId('backups').classList.toggle('exposed', exposed.length > 0);
  fill(byId('backups'), exposed.length
    ? `No backup: ${exposed.length} of ${format.counted(partitions.length, 'partition')}. ${stats.silos.length > 1 ? 'A crash now can lose entries.' : 'Backups need a second silo.'}`
    : 'Every partition has a backup.');

  const cell = partition => element('div', {
    className: `cell${isHot(partition) ? ' hot' : ''}${isExposed(partition) ? ' exposed' : ''}`,
    share: total ? Math.min(1, partition.reads * partitions.length / total / HOT_FACTOR).toFixed(2) : 0,
    title: `Partition ${partition.index}: ${shareOf(partition.reads)} of reads, ${format.percent(partition.hitRate)} hits, ${format.counted(partition.count, 'entry', 'entries')}${backupOf(partition)}`,
  }, element('b', {}, partition.index), element('span', {}, shareOf(partition.reads)));

  const bySilo = Map.groupBy(partitions, partition => partition.silo);
  byId('silos').className = partitions.length > MOST_NUMBERED ? 'dense' : partitions.length > MOST_WITH_SHARES ? '' : 'roomy';
  fill(byId('silos'), ...stats.silos.toSorted((a, b) => a.silo.localeCompare(b.silo)).map(silo => {
    const held = bySilo.get(silo.silo) ?? [];
    return element('div', {},
      element('div', { className: 'title' },
        element('b', { title: silo.silo }, addressOf(silo.silo)),
        element('small', {}, `${shareOf(sum(held))} of reads, ${format.counted(silo.count, 'entry', 'entries')}, ${format.bytes(silo.memoryBytes)}${silo.backupCount ? ` with ${format.counted(silo.backupCount, 'backup')}` : ''}`)),
      element('div', { className: 'cells' }, ...held.map(cell)));
  }));
}

// Orleans adds a generation to the address, which means nothing to a reader.
const addressOf = silo => silo.replace(/^S?(.+:\d+)[:@]\d+$/, '$1');
