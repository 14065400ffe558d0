using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Switching;

/// <summary>The table's entries as a transfer sees them, without their key and value types.</summary>
internal interface IResidents
{
    int SlotCount { get; }

    /// <summary>The latest stamp given out.</summary>
    uint Now { get; }

    bool TryGet(int slot, out PolicyEntry entry, out uint stamp);
}
