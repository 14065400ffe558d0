using System.Diagnostics.CodeAnalysis;
using System.Numerics;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>What reflection tells about where a type keeps its state. Every "no" is safe: it only means that values are compared.</summary>
[UnconditionalSuppressMessage("Trimming", "IL2070", Justification = Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2075", Justification = Trimmed)]
internal static class TypeFacts
{
    public const string Trimmed = "What has been trimmed away counts as unknown, and a value is then compared with its copy, or refused.";

    public const BindingFlags Declared = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    /// <summary>Includes the types that the compiler makes for iterators and collection expressions.</summary>
    public static bool IsBaseLibrary(Type type) =>
        type.IsArray || type.Name.StartsWith('<') || type.Namespace?.Split('.')[0] == nameof(System);

    public static IEnumerable<Type> SelfAndBases(Type type)
    {
        for (var current = type; current is not null; current = current.BaseType)
        {
            yield return current;
        }
    }

    public static IEnumerable<FieldInfo> FieldsOf(Type type) => SelfAndBases(type).SelectMany(owner => owner.GetFields(Declared));

    public static IEnumerable<PropertyInfo> PropertiesOf(Type type) =>
        SelfAndBases(type).SelectMany(owner => owner.GetProperties(Declared));

    public static bool IsMarkedIgnored(MemberInfo member) =>
        member.IsDefined(typeof(NonSerializedAttribute))
        || member.GetCustomAttribute<JsonIgnoreAttribute>()?.Condition
            is JsonIgnoreCondition.Always or JsonIgnoreCondition.WhenWriting or JsonIgnoreCondition.WhenReading;

    /// <summary>
    /// The name that a programmer knows a field by: the compiler writes that of a property as &lt;Name&gt;k__BackingField.
    /// </summary>
    public static string NameOf(FieldInfo field) => field.Name.StartsWith('<') ? field.Name[1..field.Name.IndexOf('>')] : field.Name;

    /// <summary>The field that a getter returns as it is.</summary>
    public static FieldInfo? FieldReturnedBy(PropertyInfo property)
    {
        if (IsAutomatic(property.GetMethod) && FieldNamedLike(property) is { } backing)
        {
            return backing;
        }

        // A debug build passes the value through a local variable.
        return Instruction.Of(property.GetMethod) is [{ LoadsThis: true }, { LoadedField: { } field }, .. var rest, { Returns: true }]
            && (rest is [] || rest.Select(step => step.Code).SequenceEqual([OpCodes.Stloc_0, OpCodes.Br_S, OpCodes.Ldloc_0]))
                ? field
                : null;
    }

    /// <summary>The field that a getter passes to one method, as in <c>_lines.AsReadOnly()</c>.</summary>
    public static FieldInfo? FieldWrappedBy(PropertyInfo property) =>
        Instruction.Of(property.GetMethod) is [{ LoadsThis: true }, { LoadedField: { } field }, { Member: MethodBase }, { Returns: true }]
            ? field
            : null;

    /// <summary>The field that by its name is a property's: _items, m_items or items for Items.</summary>
    public static FieldInfo? FieldNamedLike(PropertyInfo property)
    {
        var fields = property.DeclaringType!.GetFields(Declared);
        string[] names = [property.Name, $"_{property.Name}", $"m_{property.Name}"];
        return Array.Find(fields, field => field.Name == $"<{property.Name}>k__BackingField")
            ?? Array.Find(fields, field => names.Contains(NameOf(field), StringComparer.OrdinalIgnoreCase));
    }

    /// <summary>Whether a property's setter only puts its value in the field.</summary>
    public static bool SetsPlainly(PropertyInfo property, FieldInfo field) =>
        IsAutomatic(property.SetMethod)
        || (Instruction.Of(property.SetMethod) is [{ LoadsThis: true }, { LoadedArgument: 1 }, var store, { Returns: true }]
            && IsSame(store.StoredField, field));

    public static bool HoldsHandlersOfEvent(FieldInfo field) =>
        field.DeclaringType!.GetEvents(Declared).Any(declared => declared.EventHandlerType == field.FieldType);

    public static bool IsLazy(Type type) => Is(type, typeof(Lazy<>));

    public static bool IsTask(Type type) => type.IsAssignableTo(typeof(Task)) || Is(type, typeof(ValueTask<>));

    /// <summary>Whether a struct is an inline array, a fixed buffer or a vector, of which reflection shows only the start.</summary>
    public static bool HasUnlistedElements(Type type) =>
        type.IsDefined(typeof(InlineArrayAttribute)) || type.IsDefined(typeof(UnsafeValueTypeAttribute)) || Is(type, typeof(Vector<>));

    public static bool IsSame(MemberInfo? one, MemberInfo? other) => other is not null && one?.HasSameMetadataDefinitionAs(other) == true;

    private static bool Is(Type type, Type generic) => type.IsGenericType && type.GetGenericTypeDefinition() == generic;

    private static bool IsAutomatic(MethodInfo? accessor) => accessor?.IsDefined(typeof(CompilerGeneratedAttribute)) == true;
}
