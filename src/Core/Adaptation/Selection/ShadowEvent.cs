namespace Orleans.AdaptiveCache.Selection;

/// <summary>Something that happened to a sampled key, waiting to be played to the shadows.</summary>
/// <param name="Kind">What happened.</param>
/// <param name="Hash">The key.</param>
/// <param name="Weight">For a hit or a set, the weight of the entry.</param>
/// <param name="Value">For a hit or a set, what a hit of the entry is worth to the objective.</param>
/// <param name="Time">For a miss, the time; for a set, when the entry expires.</param>
internal readonly record struct ShadowEvent(ShadowEvent.EventKind Kind, uint Hash, int Weight = 0, uint Value = 0, long Time = 0)
{
    public enum EventKind
    {
        Hit,
        Miss,
        Set,
        Remove,
    }

    public bool IsRead => Kind is EventKind.Hit or EventKind.Miss;

    public void PlayTo(ShadowSet shadows)
    {
        switch (Kind)
        {
            case EventKind.Hit:
                shadows.OnHit(Hash, Weight, Value);
                break;
            case EventKind.Miss:
                shadows.OnMiss(Hash, now: Time);
                break;
            case EventKind.Set:
                shadows.OnSet(Hash, Weight, expiresAt: Time, Value);
                break;
            case EventKind.Remove:
                shadows.OnRemove(Hash);
                break;
        }
    }
}
